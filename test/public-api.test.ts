// Nothing may leave these snapshots: programs written against a release must keep working.

import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../src/core/package.ts";
import { histoloom } from "./support/programs.ts";

test("the library's values", async () => {
  const library = await import(packagePath("dist/index.js"));
  expect(Object.keys(library).sort()).toMatchSnapshot();
});

test("the library's values and types", () => {
  const lists = readFileSync(packagePath("dist/index.d.ts"), "utf8").matchAll(/\{([^}]*)\}/g);
  const names = [...lists].flatMap(([, list]) => list.replaceAll("type ", "").match(/\w+/g));
  expect(names.sort()).toMatchSnapshot();
});

const commandsIn = (help) =>
  [...(help.split("Commands:")[1] ?? "").matchAll(/^ {2}([\w-]+)/gm)]
    .map(([, name]) => name)
    .filter((name) => name !== "help" && name !== "histoloom");

test("the commands and their flags, each with an example", async () => {
  const commands = commandsIn((await histoloom("--help")).stdout);
  const flags = {};
  for (const command of commands) {
    const { stdout, status } = await histoloom(...command.split(" "), "--help");
    expect(status).toBe(0);
    expect(stdout).toContain(`Example:\n  histoloom ${command} `);
    flags[command] = [...stdout.matchAll(/^ {2}((?:-\w, )?--[\w-]+)/gm)].map(([, flag]) => flag);
    commands.push(...commandsIn(stdout).map((name) => `${command} ${name}`));
  }
  expect(flags).toMatchSnapshot();
});
