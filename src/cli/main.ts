#!/usr/bin/env node
import module from "node:module";

// From Node 22 on this shortens every start but the first. It covers only what is imported after it.
(module as { enableCompileCache?: () => void }).enableCompileCache?.();
await import("./program.js");
