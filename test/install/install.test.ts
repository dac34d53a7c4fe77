// These install from the npm registry, so they run as `npm run test:install`.

import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { readCsv, temporaryFolder } from "../support/files.ts";
import { syntheticTiff } from "../support/images.ts";
import { start } from "../support/programs.ts";

const temp = temporaryFolder();
const MINUTES = 60_000;
const gitUrl = `git+file://${temp("repository")}`;

/** The environment of a user's shell, without what npm sets for its scripts. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_local)|INIT_CWD|NODE_ENV)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.includes("node_modules/.bin"))
    .join(":"),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  PORT: "0",
};
const exec = (cwd, command, ...args) => {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: "utf8" });
  expect(status, `${command} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
};

/** Starts something that serves, and checks its page and its tiles. Returns its items. */
async function expectServing(cwd, command, ...args) {
  // In a group of its own, so that npm's children end with it.
  const { child, output, finished } = start(command, args, { cwd, env, detached: true });
  try {
    const urlOf = () => output.stdout.match(/http:\S+/)?.[0];
    await expect.poll(() => urlOf() ?? child.exitCode, { timeout: 4 * MINUTES }).not.toBeNull();
    expect(urlOf(), output.stderr).toBeDefined();
    const items = await (await fetch(`${urlOf()}/api/v1/item`)).json();
    for (const path of [
      "",
      "app.js",
      "app.css",
      "report.html",
      `api/v1/item/${items[0]._id}/tiles/zxy/0/0/0`,
    ]) {
      expect((await fetch(`${urlOf()}/${path}`)).status, path).toBe(200);
    }
    return items;
  } finally {
    if (child.exitCode === null) process.kill(-child.pid);
    await finished;
  }
}

async function expectInstallWorks(name, source) {
  const project = temp(name);
  mkdirSync(project);
  temp.write(`${name}/package.json`, '{"type":"module"}');
  exec(project, "npm", "install", source);
  const command = join(project, "node_modules/.bin/histoloom");
  exec(project, command, "run", temp("slides"), "-o", "study", "--workers", "2");
  expect(readCsv(join(project, "study/slides.csv"))).toMatchObject([
    { slide_id: "one", status: "done" },
  ]);
  expect(existsSync(join(project, "study/pt_files/one.pt"))).toBe(true);
  await expectServing(project, command, "serve", "study", "--port", "0");

  const program = `import { nn, openSlide } from "histoloom";
    const model: nn.Layer = nn.sequence([nn.linear(2), nn.relu]);
    const slide = await openSlide(${JSON.stringify(temp("slides", "one.tif"))});
    const { data }: { data: Uint8Array } = await slide.readRegion({ x: 0, y: 0, width: 4, height: 2, rgb: true });
    console.log(data.length);
    await slide.close();`;
  temp.write(`${name}/read.ts`, program);
  exec(
    project,
    packagePath("node_modules/.bin/tsc"),
    "read.ts",
    "--strict",
    "--module",
    "nodenext",
  );
  expect(exec(project, process.execPath, "read.js")).toBe("24\n");
}

beforeAll(async () => {
  const files = exec(
    packagePath(""),
    "git",
    "ls-files",
    "-z",
    "--cached",
    "--others",
    "--exclude-standard",
  ).split("\0");
  for (const file of files.filter((name) => name && existsSync(packagePath(name)))) {
    cpSync(packagePath(file), temp("repository", file));
  }
  const git = (...args) =>
    exec(
      temp("repository"),
      "git",
      "-c",
      "user.name=Test",
      "-c",
      "user.email=test@localhost",
      ...args,
    );
  git("init");
  git("add", ".");
  git("commit", "--message", "The working tree");
  exec(temp(), "git", "clone", "repository", "clone");
  mkdirSync(temp("slides"));
  temp.write("slides/one.tif", await syntheticTiff());
});

test("npm start on a fresh clone serves a synthetic cohort", { timeout: 5 * MINUTES }, async () => {
  const items = await expectServing(temp("clone"), "npm", "start");
  const results = (kind) =>
    items.find(({ name }) => name.startsWith("synthetic") && name.includes(kind)).results;
  expect(results("blurred").blur).toBeGreaterThan(0.5);
  expect(results("folded").folds).toBeGreaterThan(0.02);
  expect(results("inked").ink).toBeGreaterThan(0.05);
  expect(exec(temp("clone"), "git", "status", "--short")).toBe("");
});

test("npm start takes a folder of slides", { timeout: 5 * MINUTES }, async () => {
  expect(await expectServing(temp("clone"), "npm", "start", "--", "../slides")).toMatchObject([
    { name: "one.tif" },
  ]);
});

test("pitfall 24: a packed install runs and serves", { timeout: 5 * MINUTES }, async () => {
  const tarball = exec(temp("clone"), "npm", "pack", "--silent").trim().split("\n").at(-1);
  await expectInstallWorks("packed", temp("clone", tarball));
});

test("pitfall 24: an install from a git URL runs and serves", {
  timeout: 5 * MINUTES,
}, async () => {
  await expectInstallWorks("cloned", gitUrl);
});
