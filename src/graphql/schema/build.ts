import type { GraphQLSchema } from "graphql";
import { isWritten } from "../../catalog/model.js";
import type { Problems } from "../../config/problems.js";
import type { Settings } from "../../config/schemas.js";
import { liveRowsets } from "../../events/hub.js";
import { Projector } from "../projection/projector.js";
import type { Services } from "../services.js";
import { writeAcceptChanges } from "./change-sets.js";
import { writeLocks } from "./locks.js";
import { type ChangeSpec, writeMutation } from "./mutation.js";
import type { Parts } from "./parts.js";
import { writeInfoQueries, writeNodeQuery, writeRowsetQueries } from "./queries.js";
import { rowsetChanges } from "./rowset-changes.js";
import { writeRowsetTypes } from "./rowset-types.js";
import { statementChange, writeQueryStatement } from "./statements.js";
import { writeSubscription } from "./subscriptions.js";
import { ValueTypes } from "./value-types.js";
import { SchemaWriter } from "./writer.js";

/** Adds its own problems, the names that collide, to those found so far, and throws if there are any. */
export function buildSchema(services: Services, { limits, server }: Settings, problems: Problems): GraphQLSchema {
  const writer = new SchemaWriter(limits, problems);
  const parts: Parts = {
    ...services,
    writer,
    values: new ValueTypes(writer),
    projector: new Projector(services.reader),
  };
  const { rowsets, statements } = services.catalog;
  const changes: ChangeSpec[] = [];

  for (const rowset of rowsets.values()) {
    writeRowsetTypes(parts, rowset);
    writeRowsetQueries(parts, rowset);
    if (!isWritten(rowset)) continue;
    changes.push(...rowsetChanges(parts, rowset));
    if (rowset.target.lockScopes.length > 0) writeLocks(parts, rowset);
  }
  for (const statement of statements.values()) {
    if (statement.kind === "query") writeQueryStatement(parts, statement);
    else changes.push(statementChange(parts, statement));
  }
  for (const change of changes) writeMutation(parts, change);
  if (changes.length > 0) writeAcceptChanges(parts, changes);
  for (const rowset of server.subscriptions ? liveRowsets(services.catalog) : []) writeSubscription(parts, rowset);
  writeNodeQuery(parts);
  writeInfoQueries(parts);
  return writer.build();
}
