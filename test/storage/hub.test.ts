import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { beforeEach, expect, test, vi } from "vitest";
import { modelFolderOf, pullModel } from "../../src/storage/hub.ts";
import { describeFiles, digest, temporaryFolder } from "../support/files.ts";
import { COMMIT, isolateEnvironment, REPOSITORY, startHub, TOKEN } from "../support/hub.ts";
import { noise } from "../support/images.ts";

const temp = temporaryFolder();
const weights = noise(300, 300, 1).data;
const ONE_FILE = { "model.safetensors": weights };
const MODEL = {
  "README.md": "# Encoder",
  "config.json": "{}",
  "onnx/model #1.onnx": "graph",
  "preprocessor_config.json": '{"size": 224}',
  "pytorch_model.bin": "pickle",
  ...ONE_FILE,
};
let home = "";
let output = "";

beforeEach(({ task }) => {
  home = temp(task.id);
  output = join(home, "output");
  mkdirSync(home);
  isolateEnvironment(home);
});

const pull = ({ endpoint }, options = {}) =>
  pullModel(REPOSITORY, { endpoint, token: TOKEN, output, ...options });
const failure = (hub, options) => pull(hub, options).catch((error) => error);
const headersOf = (requests, name) => requests.map(({ headers }) => headers[name]);
const expectWeights = () =>
  expect(describeFiles(output)).toEqual({ "model.safetensors": digest(weights) });

function stall(_request, response, content) {
  response.writeHead(200, { "content-length": content.length }).write(content.slice(0, 1000));
}

function drop(request, response, content) {
  stall(request, response, content);
  setTimeout(() => response.destroy(), 200);
}

const sendAll = (_request, response, content) => response.end(content);
const garble = (_request, response, content) => response.end(content.toReversed());
const unavailable = (_request, response) => response.writeHead(503).end();

async function interruptPull(hub) {
  const controller = new AbortController();
  const error = await failure(hub, {
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  expect(error.name).toBe("AbortError");
  expect(readdirSync(output)).toEqual([expect.stringMatching(/^\.\w+\.download$/)]);
}

test("the weights and their configuration come from one commit", async () => {
  const shares = [];
  const onProgress = ({ share }) => shares.push(share);
  const model = await pull(await startHub(MODEL), { output: undefined, onProgress });
  const folder = join(home, "models", "lab", "encoder");
  const names = ["model.safetensors", "config.json", "preprocessor_config.json"];
  const files = names.map((name) => ({
    name,
    path: join(folder, name),
    bytes: MODEL[name].length,
    downloaded: true,
  }));
  expect(model).toEqual({ repository: REPOSITORY, commit: COMMIT, folder, files });
  expect(describeFiles(folder)).toEqual(
    Object.fromEntries(names.map((name) => [name, digest(MODEL[name])])),
  );
  expect(shares).toEqual(shares.toSorted((a, b) => a - b));
  expect(shares.at(-1)).toBe(1);
});

test("the default folder is in the user's cache", () => {
  vi.stubEnv("HISTOLOOM_HOME", undefined);
  expect(modelFolderOf("a/b")).toBe(join(home, "histoloom", "models", "a", "b"));
  for (const name of ["b", "../b", "a/..", "a/b/c"])
    expect(() => modelFolderOf(name)).toThrow("owner/name");
});

test("named files and revisions are encoded, and an empty file is a file", async () => {
  const hub = await startHub({ ...MODEL, "empty.md": "" });
  await pull(hub, { files: ["onnx/model #1.onnx", "empty.md"], revision: "refs/pr/1" });
  expect(readFileSync(join(output, "onnx", "model #1.onnx"), "utf8")).toBe("graph");
  expect(readFileSync(join(output, "empty.md"), "utf8")).toBe("");
});

test.each([
  [["model.onnx", "weights.pth", "training_args.bin"], "weights.pth"],
  [["ema.safetensors", "model.safetensors"], "model.safetensors"],
  [["onnx/model.onnx", "README.md"], "onnx/model.onnx"],
])("among %j the weights are %s", async (names, best) => {
  const { files } = await pull(
    await startHub(Object.fromEntries(names.map((name) => [name, name]))),
  );
  expect(files.map(({ name }) => name)).toEqual([best]);
});

test("when the choice is open or impossible, the candidates are listed", async () => {
  const hub = await startHub({ "small.pth": "s", "large.pth": "l" });
  expect((await failure(hub)).message).toContain("--file from:\n  small.pth\n  large.pth");
  expect((await failure(hub, { files: ["tiny.pth"] })).message).toMatch(/no file tiny.pth.*small/s);
  expect((await failure(await startHub({ "README.md": "" }))).message).toContain("no weights");
});

test.each(["../out.pt", "a/../../out.pt", "/out.pt", "..\\out.pt", "C:out.pt"])(
  "the name %s is refused",
  async (name) => {
    expect((await failure(await startHub({ [name]: "x" }))).message).toContain("leave the output");
    expect(readdirSync(home)).toEqual([]);
  },
);

test("only files that are missing or wrong are fetched again", async () => {
  const hub = await startHub(MODEL);
  await pull(hub);
  writeFileSync(join(output, "config.json"), "[]");
  const { files } = await pull(hub);
  expect(files.map(({ downloaded }) => downloaded)).toEqual([false, true, false]);
  expect(hub.requests.store).toHaveLength(1);
  expect(readFileSync(join(output, "config.json"), "utf8")).toBe("{}");
});

test("the token goes to the hub, also on a redirect, and to no other origin", async () => {
  const hub = await startHub(MODEL);
  await pull(hub);
  expect(new Set(headersOf(hub.requests.hub, "authorization"))).toEqual(
    new Set([`Bearer ${TOKEN}`]),
  );
  expect(headersOf(hub.requests.store, "authorization")).toEqual([undefined]);
});

test("HF_TOKEN comes before the token file", async () => {
  const hub = await startHub(ONE_FILE);
  const sent = async () => {
    await pull(hub, { token: undefined });
    return hub.requests.hub.at(-1).headers.authorization;
  };
  expect(await sent()).toBeUndefined();
  writeFileSync(join(home, "token"), "hf_dummy_saved\n");
  expect(await sent()).toBe("Bearer hf_dummy_saved");
  vi.stubEnv("HF_TOKEN", "hf_dummy_set");
  expect(await sent()).toBe("Bearer hf_dummy_set");
});

test("a malformed token or address is refused without being shown", async () => {
  const hub = await startHub(ONE_FILE);
  const endpoint = hub.endpoint.replace("//", "//user:secret@");
  for (const options of [{ token: "secret\nline" }, { endpoint }]) {
    const error = await failure(hub, options);
    expect(error.code).toBe("invalid-argument");
    expect(inspect(error)).not.toContain("secret");
  }
  expect(hub.requests.hub).toEqual([]);
});

test.each([
  ["a dropped connection", [drop], [undefined, "bytes=1000-"]],
  ["a stalled connection", [stall], [undefined, "bytes=1000-"]],
  ["a server that ignores ranges", [drop, sendAll], [undefined, "bytes=1000-"]],
  ["a busy server", [unavailable], [undefined, undefined]],
])("%s is survived", async (_, faults, ranges) => {
  const hub = await startHub(ONE_FILE, { faults });
  await pull(hub, { stallSeconds: 1 });
  expectWeights();
  expect(headersOf(hub.requests.store, "range")).toEqual(ranges);
});

test("the next run continues an aborted download", async () => {
  const hub = await startHub(ONE_FILE, { faults: [stall] });
  await interruptPull(hub);
  await pull(hub);
  expectWeights();
  expect(headersOf(hub.requests.store, "range")).toEqual([undefined, "bytes=1000-"]);
});

test("a damaged remainder of an earlier run is replaced", async () => {
  const hub = await startHub(ONE_FILE, { faults: [stall] });
  await interruptPull(hub);
  writeFileSync(join(output, readdirSync(output)[0]), "damaged");
  await pull(hub);
  expectWeights();
});

test("two runs at once both succeed", async () => {
  const hub = await startHub(ONE_FILE);
  await Promise.all([pull(hub), pull(hub)]);
  expectWeights();
});

test("a file with the wrong checksum is not kept", async () => {
  const error = await failure(await startHub(ONE_FILE, { faults: [garble, garble] }));
  expect(error).toMatchObject({ code: "corrupt", message: expect.stringContaining("checksum") });
  expect(readdirSync(output)).toEqual([]);
});

test("retries come to an end", async () => {
  const hub = await startHub(ONE_FILE, { faults: new Array(9).fill(unavailable) });
  expect(await failure(hub)).toMatchObject({ code: "io", message: expect.stringContaining("503") });
  expect(hub.requests.store).toHaveLength(5);
});

test.each([
  [401, { "x-error-code": "GatedRepo" }, TOKEN, "io", "gated. Ask for access"],
  [403, { "x-error-code": "GatedRepo" }, TOKEN, "io", "gated. Ask for access"],
  [401, {}, "", "io", "private, gated or does not exist"],
  [401, {}, TOKEN, "io", "does not accept your token"],
  [403, {}, TOKEN, "io", "permissions"],
  [404, {}, TOKEN, "not-found", "does not exist"],
  [302, { location: "/resolve/again" }, TOKEN, "io", "redirects"],
])("%i with %j is explained", async (status, headers, token, code, words) => {
  const intercept = ({ url }, response) =>
    url.includes("/resolve/") && response.writeHead(status, headers).end();
  const error = await failure(await startHub(ONE_FILE, { intercept }), { token });
  expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain(TOKEN);
  expect(existsSync(output)).toBe(false);
});

test("an unknown revision, and a server that is no hub, are explained", async () => {
  const error = await failure(await startHub(ONE_FILE), { revision: "v9" });
  expect(error.message).toContain("at v9: there is no such revision");
  const portal = await startHub({}, { intercept: (_, response) => response.end("<html>") });
  expect((await failure(portal)).message).toContain("not that of a model hub");
});
