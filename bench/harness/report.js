/** Markdown on stdout. Progress goes to stderr, so that the report can be piped into a file. */
export class Report {
  #targets = [];

  paragraph(text) {
    console.log(`${text}\n`);
  }

  table(title, header, rows) {
    if (rows.length === 0) return;
    const lines = [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
    this.paragraph(`## ${title}\n\n${lines.join("\n")}`);
  }

  /** Adds a line to the closing table. With neither `atLeast` nor `under`, the figure is only for information. */
  target(label, value, { unit, digits = 2, atLeast, under }) {
    const line = [label, `${formatNumber(value, digits)} ${unit}`];
    const verdict = (isMet) => (isMet ? "yes" : "**no**");
    if (atLeast !== undefined) line.push(`≥ ${formatNumber(atLeast, digits)} ${unit}`, verdict(value >= atLeast));
    else if (under !== undefined) line.push(`< ${formatNumber(under, digits)} ${unit}`, verdict(value < under));
    else line.push("", "");
    this.#targets.push(line);
  }

  printTargets() {
    this.table("Targets", ["Measure", "Reached", "Target", "Met"], this.#targets);
  }
}

export function progress(text) {
  console.error(`  ${text}`);
}

export function formatNumber(value, digits = 0) {
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}
