// Loads ONNX Runtime, which supplies every kernel.

import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";
import type * as Runtime from "onnxruntime-common";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { lazy } from "../core/lazy.ts";
import { packagePath } from "../core/package.ts";

const require = createRequire(import.meta.url);

// The runtime reads this from the process's environment, which only the main thread can change.
// Setting it on import covers the workers that start before the runtime is first needed.
if (isMainThread) process.env.ORT_DISABLE_TELEMETRY = "1";

/** The same release installed from npm, if the user has it: that one can bring CUDA. */
function runtimePath(): string {
  const bundled = packagePath("runtime");
  try {
    const isSame =
      require("onnxruntime-node/package.json").version ===
      require(`${bundled}/package.json`).version;
    return isSame ? "onnxruntime-node" : bundled;
  } catch {
    return bundled;
  }
}

export const loadRuntime = lazy((): typeof Runtime => {
  if (process.env.ORT_DISABLE_TELEMETRY !== "1") {
    const message =
      "ONNX Runtime would send telemetry from this worker thread. Import histoloom on the main thread before starting it, or set ORT_DISABLE_TELEMETRY=1 there.";
    throw new HistoloomError("unsupported", message);
  }
  try {
    const runtime: typeof Runtime = require(runtimePath());
    // Its failures reach us as exceptions, and need not be printed as well.
    runtime.env.logLevel = "fatal";
    return runtime;
  } catch (cause) {
    const reason = messageOf(cause).split("\n")[0];
    const message = `ONNX Runtime does not load on ${process.platform} ${process.arch} (${reason}). Networks need Linux with glibc, Windows, or a Mac with Apple silicon. Elsewhere, run with --skip features --nuclei-method classical.`;
    throw new HistoloomError("unsupported", message, { cause });
  }
});

/** A failure of the runtime in a line, without its source files and signatures. */
export function reasonOf(error: unknown): string {
  const message = messageOf(error).replace(/\S+\.(cc|cpp|h):\d+ (.*? was false\.|.*?\)) /g, "");
  return message.replace(/\s+/g, " ").trim().slice(0, 400).replace(/\.$/, "");
}
