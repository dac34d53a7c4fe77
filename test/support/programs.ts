import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { packagePath } from "../../src/core/package.ts";
import { PYTHON } from "./needs.ts";

export const CLI = packagePath("dist/cli/main.js");

/** Runs a Python oracle, which finds its arguments in `args`, and parses the JSON that it prints. */
export function python(code, ...args) {
  const prelude = "import json, sys\nimport numpy as np\nargs = sys.argv[1:]\n";
  const output = execFileSync(PYTHON, ["-B", "-c", prelude + code, ...args.map(String)], {
    env: { ...process.env, PYTHONPATH: packagePath("bench/peers") },
    maxBuffer: 2 ** 28,
  }).toString();
  return output === "" ? undefined : JSON.parse(output);
}

export function start(command, args, options = {}) {
  const child = spawn(command, args.map(String), options);
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const finished = once(child, "close").then(([status]) => ({ status, ...output }));
  return { child, output, finished };
}

/** Extra certificates slow Node's start, and no test needs them. */
export const histoloom = (...args) =>
  start(process.execPath, [CLI, ...args], {
    env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined },
  }).finished;
