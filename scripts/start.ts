// `npm start`: runs a study and serves it. Without arguments it first draws a synthetic cohort.
// Any arguments are those of `histoloom run`, less its output.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { basename, resolve } from "node:path";
import { packagePath } from "../src/core/package.ts";

/** npm moves to the package's root, but the user's paths start from where they typed. */
const cwd = process.env.INIT_CWD;

function histoloom(...args: string[]): number | null {
  const command = [packagePath("dist/cli/main.js"), ...args];
  return spawnSync(process.execPath, command, { cwd, stdio: "inherit" }).status;
}

const args = process.argv.slice(2);
if (args.length === 0) {
  const slides = packagePath("studies/synthetic-slides");
  const isDrawn = existsSync(packagePath("studies/synthetic-slides-study"));
  if (!(isDrawn && existsSync(slides)) && histoloom("synthesize", "-o", slides) !== 0)
    process.exit(1);
  args.push(slides);
}
const study = packagePath(`studies/${basename(resolve(cwd ?? "", args[0]))}-study`);

// Status 1 means that some slide failed. The rest are still worth looking at.
const status = histoloom("run", ...args, "-o", study);
if (status !== 0 && !(status === 1 && existsSync(study))) process.exit(status ?? 1);
const port = process.env.PORT ? ["--port", process.env.PORT] : [];
process.exitCode = histoloom("serve", study, ...port) ?? 0;
