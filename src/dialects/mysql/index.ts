import type { Dialect } from "../dialect.js";
import { codec } from "./codec.js";
import { connect } from "./driver.js";
import { classify } from "./faults.js";
import { lexicon, spelling } from "./spelling.js";

/** MySQL 8 and MariaDB 10.6 and later. The SQL that it writes is documented by both. */
export const mysql: Dialect = { lexicon, spelling, codec, otherVerbs: ["call", "do"], connect, classify };
