import { assemble } from "../runtime/assemble.js";
import { counted, reportProblems } from "./report.js";

export async function check(file: string): Promise<void> {
  const { catalog, warnings, close } = await assemble(file, {}, "check");
  await close();
  reportProblems(warnings);
  console.log(
    `${file} is sound: ${counted(catalog.rowsets.size, "rowset")}, ${counted(catalog.statements.size, "statement")}.`,
  );
}
