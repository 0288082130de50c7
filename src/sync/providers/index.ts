import { lease } from "./lease.js";
import { optimistic } from "./optimistic.js";
import { overwrite } from "./overwrite.js";

export const builtInProviders = { overwrite, optimistic, lease };
