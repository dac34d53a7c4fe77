// Tests that need shared data or a system package skip without it, except in CI.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe } from "vitest";
import { packagePath } from "../../src/core/package.ts";

export const PYTHON = "/usr/bin/python3";

export const shared = (path) => packagePath(`../shared/data/${path}`);

export const findProgram = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

function isPresent(need) {
  if (need === "../shared") return existsSync(shared(""));
  if (!need.startsWith("python:")) return findProgram(need) !== undefined;
  const probe = `import importlib.util as u, sys; sys.exit(not u.find_spec("${need.slice(7)}"))`;
  return spawnSync(PYTHON, ["-c", probe]).status === 0;
}

/** A need is `../shared`, `python:<module>` or a program's name. */
export function describeWith(needs, title, body) {
  const missing = needs.filter((need) => !isPresent(need));
  if (missing.length > 0) {
    const message = `"${title}" needs ${missing.join(", ")}`;
    if (process.env.CI === "true") throw new Error(message);
    console.warn(`Skipped: ${message}`);
  }
  describe.skipIf(missing.length > 0)(title, body);
}
