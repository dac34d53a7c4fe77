import { createHash } from "node:crypto";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { afterAll } from "vitest";

/** A folder for one test file. The function that it returns gives paths in it. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "histoloom-test-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const pathOf = (...names) => join(folder, ...names);
  pathOf.write = (name, content) => {
    writeFileSync(pathOf(name), content);
    return pathOf(name);
  };
  return pathOf;
}

export const readJsonFile = (path) => JSON.parse(readFileSync(path, "utf8"));

export const readCsv = (path) => parse(readFileSync(path), { columns: true });

export const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Describes every file under a folder, by its path there. */
export function describeFiles(folder, describe = (path) => digest(readFileSync(path))) {
  const names = readdirSync(folder, { recursive: true }).sort();
  const files = names.filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, describe(join(folder, name))]));
}
