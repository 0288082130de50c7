import type { PoolConnection } from "mysql2";

// After a deadlock the server ends the transaction, and would commit each statement that was sent ahead. So mysql2
// sends nothing ahead within one. With autocommit off, those statements start another, which the rollback undoes.

export const AUTOCOMMIT_OFF = "set autocommit = 0";
export const AUTOCOMMIT_ON = "set autocommit = 1";
/** The server's status outside a transaction. */
const IDLE = 2;

interface Pipelining {
  _acceptsPipelinedCommands?: () => boolean;
}

/** Lets `send` pipeline within a transaction, on a connection whose autocommit is off. */
export async function sendingAhead<T>(connection: PoolConnection, send: () => Promise<T>): Promise<T> {
  const own = connection as Pipelining;
  const usual = own._acceptsPipelinedCommands;
  if (!usual) return send();
  own._acceptsPipelinedCommands = usual.bind(Object.create(connection, { serverStatus: { value: IDLE } }));
  try {
    return await send();
  } finally {
    own._acceptsPipelinedCommands = usual;
  }
}
