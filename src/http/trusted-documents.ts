import { GatewayError } from "../common/errors.js";
import type { Params } from "./graphql-params.js";

/** With a manifest, only its operations run: by their id, or by their exact text. */
export class TrustedDocuments {
  private readonly texts: ReadonlySet<unknown>;

  constructor(private readonly byId: ReadonlyMap<string, string> | undefined) {
    this.texts = new Set(byId?.values());
  }

  resolve(params: Params): Params {
    if (!this.byId) return params;
    const { documentId, doc_id: relayId, id, ...rest } = params;
    const apolloId = (rest.extensions as { persistedQuery?: { sha256Hash?: unknown } } | undefined)?.persistedQuery
      ?.sha256Hash;
    const given = documentId ?? relayId ?? id ?? apolloId;
    const query =
      given === undefined
        ? rest.query
        : (this.byId.get(String(given)) ?? this.byId.get(String(given).replace(/^sha256:/, "")));
    if (this.texts.has(query)) return { ...rest, query };
    throw new GatewayError("FORBIDDEN", "Only trusted documents run here, and this is not one of them.");
  }
}
