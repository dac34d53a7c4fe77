import { readFileSync } from "node:fs";
import { beforeEach, expect, test, vi } from "vitest";
import { temporaryFolder } from "../support/files.ts";
import { COMMIT, isolateEnvironment, REPOSITORY, startHub, TOKEN } from "../support/hub.ts";
import { histoloom } from "../support/programs.ts";

const temp = temporaryFolder();
const pull = ({ endpoint }, ...args) =>
  histoloom("models", "pull", REPOSITORY, "--endpoint", endpoint, ...args);

beforeEach(() => {
  isolateEnvironment(temp());
  vi.stubEnv("HF_TOKEN", TOKEN);
});

test("a model goes to its default folder, and only once", async () => {
  const hub = await startHub({ "model.safetensors": "weights", "config.json": "{}" });
  const first = await pull(hub, "--json");
  const folder = temp("models", "lab", "encoder");
  expect(JSON.parse(first.stdout)).toMatchObject({ commit: COMMIT, folder });
  expect(readFileSync(`${folder}/model.safetensors`, "utf8")).toBe("weights");
  expect((await pull(hub)).stdout).toMatch(/model.safetensors +1 kB, already there/);
});

test("an open choice is wrong usage, which --file settles", async () => {
  const hub = await startHub({ "a.pth": "a", "b.pth": "b" });
  expect(await pull(hub)).toMatchObject({ status: 2, stderr: expect.stringContaining("b.pth") });
  const { status } = await pull(hub, "--file", "a.pth", "--file", "b.pth", "-o", temp("both"));
  expect(status).toBe(0);
  expect(["a.pth", "b.pth"].map((name) => readFileSync(temp("both", name), "utf8"))).toEqual([
    "a",
    "b",
  ]);
});

test("a refused token is not printed, even with --verbose", async () => {
  const hub = await startHub({}, { intercept: (_, response) => response.writeHead(401).end() });
  const { status, stdout, stderr } = await pull(hub, "--verbose");
  expect(status).toBe(1);
  expect(stderr).toContain("does not accept your token");
  expect(stdout + stderr).not.toContain(TOKEN);
});
