// The tour runs as it is written. Examples that need the reader's own data are parsed and type-checked.

import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { packagePath } from "../src/core/package.ts";
import { allCommands, callsIn, checkUsage } from "./support/commands.ts";
import { readCsv, temporaryFolder } from "./support/files.ts";
import { CLI, start } from "./support/programs.ts";

const temp = temporaryFolder();
const PAGES = [
  "README.md",
  ...readdirSync(packagePath("docs")).flatMap((name) =>
    name.endsWith(".md") ? `docs/${name}` : [],
  ),
];
const read = (page) => readFileSync(packagePath(page), "utf8");
const blocksOf = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`(?:${language})\n(.*?)^\`\`\``, "gms"))].map(
    ([, code]) => code,
  );

mkdirSync(temp("node_modules"));
symlinkSync(packagePath(""), temp("node_modules", "histoloom"));

test("the tour runs", async () => {
  chmodSync(temp.write("histoloom", `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"`), 0o755);
  const options = {
    cwd: temp(),
    env: { ...process.env, PATH: temp() + delimiter + process.env.PATH },
  };
  // A server would never end.
  const shell = blocksOf("docs/tour.md", "sh")
    .join("")
    .replace(/^histoloom serve .*/gm, "");
  const commands = await start("bash", ["-ec", shell], options).finished;
  expect(commands.status, commands.stderr).toBe(0);
  expect(readCsv(temp("predictions.csv"))).toHaveLength(6);
  const script = temp.write("tour.mjs", blocksOf("docs/tour.md", "js").join(""));
  const { stdout, stderr } = await start(process.execPath, [script], options).finished;
  expect(stdout, stderr).toMatch(/^synthetic-1-clean pass \d+ nuclei\n$/);
});

test("every command in the docs parses, and every command is in the reference", async () => {
  const calls = PAGES.flatMap((page) => blocksOf(page, "sh").flatMap(callsIn));
  expect(calls.length).toBeGreaterThan(80);
  expect((await Promise.all(calls.map(checkUsage))).flat()).toEqual([]);
  const reference = read("docs/commands.md");
  const runnable = [...(await allCommands())].filter(([, { commands }]) => commands.length === 0);
  expect(
    runnable.map(([words]) => words).filter((words) => !reference.includes(`\`${words}\``)),
  ).toEqual([]);
});

test("every program in the docs agrees with the library's types", async () => {
  const files = PAGES.flatMap((page) =>
    blocksOf(page, "js|ts").map((code, i) =>
      temp.write(`${page.replace("/", "-")}-${i}.mts`, code),
    ),
  );
  const flags = ["--noEmit", "--module", "nodenext", "--strict", "false"];
  const { stdout } = await start(packagePath("node_modules/.bin/tsc"), [...files, ...flags], {
    cwd: temp(),
  }).finished;
  // An example may use a value of the one before it, or of the reader's.
  const isUnknownName = (line) => /TS(2304|2552|18004)/.test(line);
  const errors = stdout.split("\n").filter((line) => line.includes("error"));
  expect(errors.some(isUnknownName)).toBe(true);
  expect(errors.filter((line) => !isUnknownName(line))).toEqual([]);
});

test("every link leads somewhere", () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\p{L}\d _-]/gu, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+?)(?:-\d)?)?\)/g)].flatMap(
      ([link, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        const isSound =
          existsSync(packagePath(target)) && (!anchor || anchorsOf(target).includes(anchor));
        return isSound ? [] : `${page} ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});
