export { ConfigurationError, type Problem } from "./config/problems.js";
export { builtInDialects } from "./dialects/registry.js";
export { type ErrorCode, GatewayError } from "./errors.js";
export type { GatewayOptions } from "./extensions.js";
export { createGateway, type Gateway } from "./gateway.js";
