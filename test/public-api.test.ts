// Nothing may leave these snapshots: programs written against a release must keep working.

import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../src/core/package.ts";
import { allCommands, callsIn, checkUsage, helpOf } from "./support/commands.ts";

function namesIn(file) {
  const text = readFileSync(packagePath(`src/${file}`), "utf8");
  const lists = [...text.matchAll(/\{([^}]*)\}/g)];
  return [
    ...lists.flatMap(([, list]) => list.replace(/type |\w+ as /g, "").match(/\w+/g)),
    ...[...text.matchAll(/export \* from "(.+)"/g)].flatMap(([, path]) => namesIn(path)),
  ];
}

test("the library's values", async () => {
  const library = await import(packagePath("dist/index.js"));
  expect(Object.keys(library).sort()).toMatchSnapshot();
});

test("the library's values and types", () => {
  expect(namesIn("index.ts").sort()).toMatchSnapshot();
});

test("the commands and their flags, each with an example that parses", async () => {
  const flags = {};
  for (const [words, command] of await allCommands()) {
    const [help, example = ""] = helpOf(command).split(/Examples?:\n/);
    flags[words] = [...help.matchAll(/^ {2}((?:-\w, )?--[\w-]+)/gm)].map(([, flag]) => flag);
    expect.soft(example).toContain(`  histoloom ${words}`);
    for (const call of callsIn(example)) expect.soft(await checkUsage(call)).toEqual([]);
    if (command.commands.length === 0)
      expect.soft(flags[words], words).toEqual(expect.arrayContaining(["--json", "--verbose"]));
  }
  expect(flags).toMatchSnapshot();
});
