import { execSync } from "node:child_process";
import { chmod, rm } from "node:fs/promises";
import { buildEpsg } from "./build-epsg.ts";
import { buildKernels } from "./build-kernels.ts";
import { buildRuntime } from "./build-runtime.ts";
import { buildWeb } from "./build-web.ts";

await buildRuntime("runtime");
await rm("dist", { recursive: true, force: true });
execSync("tsc -p tsconfig.build.json", { stdio: "inherit" });
await chmod("dist/cli/main.js", 0o755);
await Promise.all([
  buildKernels("dist/kernels.wasm"),
  buildWeb("dist/web"),
  buildEpsg("dist/epsg.json"),
]);
