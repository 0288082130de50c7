import { defineConfig } from "vitest/config";

export default defineConfig({
  // Tests and the built package must share one copy of graphql.
  resolve: { alias: [{ find: /^graphql$/, replacement: "graphql/index.js" }] },
  test: {
    include: ["test/**/*.test.js"],
    globalSetup: "test/support/global-setup.js",
    server: { deps: { external: [/\/dist\//] } },
    // A zone with daylight saving, so that a value which passes through local time shows it.
    env: { TZ: "Europe/Berlin" },
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
