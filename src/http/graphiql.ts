import type { Incoming, Reply } from "./messages.js";

const FIRST_TAB = `# Press Ctrl-Space for the fields, and Ctrl-Enter to run.
{
  _rowSets { name updatable }
}
`;

export function wantsPage({ method, headers }: Incoming): boolean {
  return method === "GET" && (headers.accept?.includes("text/html") ?? false);
}

/** The page holds all its scripts and fonts, so it works without the internet. It is large, so it loads on first use. */
export async function graphiqlPage(tabs: readonly string[]): Promise<Reply> {
  const { renderGraphiQL } = await import("@graphql-yoga/render-graphiql");
  const options = { title: "rowgate", defaultTabs: (tabs.length > 0 ? tabs : [FIRST_TAB]).map((query) => ({ query })) };
  const written = JSON.stringify(options);
  // The library puts its options into a script as they are, where a tab's `</script>` would end it.
  const body = renderGraphiQL(options as never).replace(written, () => written.replaceAll("<", "\\u003c"));
  return { status: 200, headers: { "content-type": "text/html; charset=utf-8", "x-frame-options": "DENY" }, body };
}
