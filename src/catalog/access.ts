import type { RowsetDescription, StatementDescription } from "../config/descriptions.js";
import { suggest } from "../config/suggest.js";
import { describeSql, type SqlContext, type SqlText, scanText, selectFrom } from "./custom-sql.js";
import type { CustomSql, Rowset, RowsetAccess } from "./model.js";

/** A rule that nothing enforces would leave its author believing that the rows are safe. */
function hasAuth(keys: readonly string[], { owner, origin, problems, claims }: SqlContext): boolean {
  for (const key of claims ? [] : keys) {
    problems.error(
      origin.place(key),
      `${owner} has \`${key}\`, but without \`auth.jwt\` everyone may do everything`,
      "Add `auth.jwt`, or remove it.",
    );
  }
  return claims !== undefined;
}

export function statementRoles({ allow }: StatementDescription, context: SqlContext): readonly string[] | undefined {
  return hasAuth(allow ? ["allow"] : [], context) ? (allow ?? []) : undefined;
}

export async function buildAccess(
  description: RowsetDescription,
  source: Pick<Rowset, "source">,
  context: SqlContext,
): Promise<RowsetAccess | undefined> {
  const { owner, origin, problems } = context;
  if (
    !hasAuth(
      (["allow", "where"] as const).filter((key) => description[key]),
      context,
    )
  )
    return undefined;
  const { read = [], write = [] } = description.allow ?? {};
  const where = new Map(Object.entries(description.where ?? {}));
  const roles = new Set([...read, ...write]);
  const rules = new Map<string, CustomSql>();

  for (const role of description.where ? roles : []) {
    if (!where.has(role))
      problems.error(
        origin.place("where"),
        `${owner} allows role "${role}", but \`where\` has no entry for it`,
        `Add a condition, or \`${role}: true\` for all rows.`,
      );
  }
  for (const [role, condition] of where) {
    if (!roles.has(role))
      problems.error(
        origin.place("where", role),
        `\`where\` of ${owner} names role "${role}", which \`allow\` does not`,
        suggest(role, roles),
      );
    if (condition === true) continue;
    const rule = await describeRule(
      { text: String(condition), path: ["where", role], after: selectFrom(description.name, source, context) },
      context,
    );
    if (rule) rules.set(role, rule);
  }
  return { allow: { read, write }, rules };
}

async function describeRule(text: SqlText, context: SqlContext): Promise<CustomSql | undefined> {
  const { owner, origin, problems } = context;
  const place = origin.place(...text.path);
  const template = scanText(text, context);
  if (!template) return undefined;
  if (template.slots.some(({ name }) => !name?.startsWith("claims."))) {
    return problems.error(place, `a rule of ${owner} has an input`, "A rule can use only columns and :claims.NAME.");
  }
  let depth = 0;
  // `a) or (b` would be valid in its parentheses, and reach out of them.
  const staysInside = template.tokens.every(({ text: token }) => {
    depth += Number(token === "(") - Number(token === ")");
    return depth >= 0;
  });
  if (!staysInside)
    return problems.error(place, `a rule of ${owner} closes a parenthesis that it did not open`, "Balance them.");
  return (await describeSql([text], [], context))?.steps[0];
}
