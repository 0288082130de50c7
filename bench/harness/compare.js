import { isDeepStrictEqual } from "node:util";
import { median } from "./median.js";
import { formatNumber, progress } from "./report.js";
import { MOST_MEGABYTES } from "./settings.js";

/**
 * Measures each comparison and prints one table for them all.
 *
 * A comparison is `{ name, contenders, ratios, holdsSameData = true }`.
 * A contender is `{ label, server, sample(), load(seconds) }`: `sample` gives data to hold against the others',
 * and `load` gives `{ rate, p99Milliseconds, megabytes }`.
 * A ratio is `{ of, to, atLeast }`, between the rates of two labels. It is left out if one of them did not run.
 */
export async function compare(title, comparisons, { options, report }) {
  const rows = [];
  const rowgatePeaks = [];
  for (const { name, contenders, ratios, holdsSameData = true } of comparisons) {
    await checkReplies(name, contenders, holdsSameData);
    const runs = await runRounds(`${title}, ${name}`, contenders, options);
    for (const { label, server } of contenders) {
      const each = (figure) => runs.get(label).map((run) => run[figure]);
      const peak = Math.max(...each("megabytes"));
      if (server.name === "rowgate") rowgatePeaks.push(peak);
      rows.push([
        name,
        label,
        formatNumber(median(each("rate"))),
        `${formatNumber(Math.min(...each("rate")))}–${formatNumber(Math.max(...each("rate")))}`,
        formatNumber(median(each("p99Milliseconds")), 1),
        formatNumber(peak),
      ]);
    }
    for (const { of, to, atLeast } of ratios.filter(({ of, to }) => runs.has(of) && runs.has(to))) {
      // Taken within each round, so that a slow spell of the machine weighs on both sides.
      const ratio = median(runs.get(of).map(({ rate }, round) => rate / runs.get(to)[round].rate));
      report.target(`${title}, ${name}: ${of} ÷ ${to}`, ratio, { unit: "×", atLeast });
    }
  }
  report.table(title, ["Workload", "Contender", "Requests/s", "Range", "p99 (ms)", "Peak RSS (MB)"], rows);
  if (rowgatePeaks.length === 0) return;
  const bound = { unit: "MB", digits: 0, under: MOST_MEGABYTES };
  report.target(`${title}: rowgate's peak RSS`, Math.max(...rowgatePeaks), bound);
}

async function checkReplies(name, contenders, holdsSameData) {
  let expected;
  for (const { label, sample } of contenders) {
    const data = await sample();
    expected ??= data;
    if (holdsSameData && !isDeepStrictEqual(data, expected)) {
      throw new Error(
        `in ${name}, the replies of ${label} do not hold the same data as those of ${contenders[0].label}.`,
      );
    }
  }
}

async function runRounds(name, contenders, { seconds, rounds }) {
  const runs = new Map(contenders.map(({ label }) => [label, []]));
  progress(`${name}: warming up`);
  for (const { load } of contenders) await load(seconds);
  for (let round = 0; round < rounds; round++) {
    progress(`${name}: round ${round + 1} of ${rounds}`);
    // Each round begins with another contender, so that none always goes first.
    for (let turn = 0; turn < contenders.length; turn++) {
      const { label, load } = contenders[(round + turn) % contenders.length];
      runs.get(label).push(await load(seconds));
    }
  }
  return runs;
}
