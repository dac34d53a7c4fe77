import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { sum } from "../../src/core/numbers.ts";
import { packagePath } from "../../src/core/package.ts";
import { bytesOf } from "../../src/core/raster.ts";
import { readTensorFile } from "../../src/formats/tensor-file.ts";
import { beginTorchTensor } from "../../src/formats/torch/write.ts";
import { ZipWriter } from "../../src/formats/torch/zip-writer.ts";
import { beginFile } from "../../src/storage/atomic.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { checkMutations, expectRefusal, plainTensors } from "../support/tensors.ts";

const temp = temporaryFolder();
const CONTAINERS = ["zip", "legacy"];
const latin1 = (text) => Buffer.from(text, "latin1");

async function writeTensor(name, shape, ...pieces) {
  const file = await beginTorchTensor(temp(name), shape);
  for (const piece of pieces) await file.append(bytesOf(Float32Array.from(piece)));
  await file.commit();
  return temp(name);
}

async function writeArchive(entries) {
  const file = await beginFile(temp("by-hand.pt"));
  const zip = new ZipWriter(file);
  for (const [name, content] of Object.entries(entries)) {
    await zip.beginEntry(`archive/${name}`);
    await zip.append(latin1(content));
  }
  await zip.finish();
  await file.commit();
  return temp("by-hand.pt");
}

describeWith(["python:torch"], "files that PyTorch saved", () => {
  let expected = {};
  beforeAll(() => {
    expected = python(readFileSync(packagePath("test/formats/torch-fixtures.py"), "utf8"), temp());
  });

  test.each([
    ...[2, 3, 4, 5].flatMap((protocol) =>
      CONTAINERS.map((kind) => `checkpoint-${protocol}.${kind}`),
    ),
    "deflated.zip",
    "zip64.zip",
  ])("%s gives every tensor and plain value", async (name) => {
    const file = await readTensorFile(temp(name));
    expect(plainTensors(file)).toEqual(expected);
    expect([...file.tensors.keys()]).toEqual(Object.keys(expected));
    const buffers = new Set([...file.tensors.values()].map(({ data }) => data.buffer));
    expect(buffers.size).toBe(file.tensors.size);
    expect(file.metadata).toEqual({
      epoch: "7",
      step: "-1099511627776",
      seed: "1180591620717411303424",
      done: "false",
      "args.arch": "vit_ö",
      "args.lr": "0.5",
      "args.dtype": "torch.float16",
      "args.device": "cpu",
      best: "0.25",
      improved: "true",
      "size.0": "8",
      "tags.0": "he",
      "frozen.0": "3",
      "milestones.30": "1",
      "state.0.0": "1",
    });
  });

  test.each(CONTAINERS)("a bare tensor has no name (%s)", async (kind) => {
    const { tensors } = await readTensorFile(temp(`bare.${kind}`));
    expect([...tensors]).toEqual([["", { data: Float32Array.of(1, 2), shape: [1, 2] }]]);
  });

  test.each(CONTAINERS)("a long pickle is read to its end (%s)", async (kind) => {
    const file = await readTensorFile(temp(`long.${kind}`));
    expect(file.metadata.text.length).toBe(2 ** 21);
    expect(plainTensors(file).weight.values).toEqual([1]);
  });

  test("__proto__ is a key like any other", async () => {
    const { metadata } = await readTensorFile(temp("proto.zip"));
    expect(Object.keys(metadata)).toEqual(["__proto__", "a.__proto__.polluted"]);
    expect({}.polluted).toBeUndefined();
  });

  test.each([
    ["system", "os.system"],
    ["eval", "builtins.eval"],
  ])("a call of %s is named and not run", async (name, global) => {
    for (const kind of CONTAINERS)
      await expectRefusal(temp(`${name}.${kind}`), "unsupported", global);
    expect(existsSync(temp("marker"))).toBe(false);
  });

  test.each([
    ["model.zip", "unsupported", "model.state_dict()"],
    ["model.legacy", "unsupported", "model.state_dict()"],
    ["script.zip", "unsupported", "TorchScript"],
    ["arrays.npz", "unsupported", "torch.save did not write"],
    ["clash.zip", "unsupported", '"a.b"'],
    ["cycle.zip", "too-large", "holds itself"],
    ["doubling.zip", "too-large", "too many values"],
    ["broadcast.zip", "too-large", "larger than the file"],
  ])("%s is refused as %s", (name, code, words) => expectRefusal(temp(name), code, words));

  test.each(CONTAINERS)("a cut file is called truncated (%s)", async (kind) => {
    const bytes = readFileSync(temp(`checkpoint-2.${kind}`));
    for (const end of [3, 300, -1]) {
      await expectRefusal(temp.write("cut", bytes.subarray(0, end)), "corrupt", "truncated");
    }
  });

  test.each(["checkpoint-2.zip", "checkpoint-5.legacy", "deflated.zip", "zip64.zip"])(
    "a mutated %s is read or refused",
    (name) => checkMutations(temp, readFileSync(temp(name))),
  );

  test("PyTorch and Python's zipfile read what we write", async () => {
    const paths = [
      await writeTensor("rows.pt", [3, 2], [1, 2], [], [3, 4, 5, 6.5]),
      await writeTensor("no rows.pt", [0, 1024]),
      await writeTensor("scalar.pt", [], [4]),
    ];
    const loaded = python(
      `import torch, zipfile
assert all(zipfile.ZipFile(path).testzip() is None for path in args)
tensors = [torch.load(path, weights_only=True) for path in args]
print(json.dumps([[str(t.dtype), t.shape, t.flatten().tolist()] for t in tensors]))`,
      ...paths,
    );
    expect(loaded).toEqual([
      ["torch.float32", [3, 2], [1, 2, 3, 4, 5, 6.5]],
      ["torch.float32", [0, 1024], []],
      ["torch.float32", [], [4]],
    ]);
  });
});

describeWith(["../shared"], "real feature files", () => {
  test.each(["test-wsi.pt", "prov_normal_000_1.pt"])("%s agrees with PyTorch", async (name) => {
    const { files } = readJsonFile(shared("formats/expected.json"));
    const { content } = files[`tensors/${name}`].torch;
    const { type, shape, values } = plainTensors(
      await readTensorFile(shared(`formats/tensors/${name}`)),
    )[""];
    expect([type, shape]).toEqual([content.dtype, content.shape]);
    const found = [
      ...values.slice(0, 4),
      sum(values) / values.length,
      Math.min(...values),
      Math.max(...values),
    ];
    const wanted = [...content.first, content.mean, content.min, content.max];
    expect(found).toEqual(wanted.map((value) => expect.closeTo(value, 8)));
  });
});

/** As PyTorch 2 saves the types that have no storage class. */
const uint16Pickle = (size) =>
  "\x80\x02ctorch._utils\n_rebuild_tensor_v3\n((U\x07storagectorch.storage\nUntypedStorage\nU\x010U\x03cpuK\x04tQ" +
  `K\x00K${String.fromCharCode(size)}\x85K\x01\x85\x89}ctorch\nuint16\ntR.`;

test("a tensor can give its type to an untyped storage", async () => {
  const path = await writeArchive({ "data.pkl": uint16Pickle(2), "data/0": "\x01\x00\x00\x01" });
  expect((await readTensorFile(path)).tensors.get("").data).toEqual(Uint16Array.of(1, 256));
});

test.each([
  ["past the end", "corrupt", { "data.pkl": uint16Pickle(3), "data/0": "abcd" }],
  ["missing", "corrupt", { "data.pkl": uint16Pickle(2) }],
  ["big-endian", "unsupported", { "data.pkl": "\x80\x02N.", byteorder: "big" }],
  ["instructions", "too-large", { "data.pkl": "N0".repeat(2_000_001) }],
  ["malformed reference", "corrupt", { "data.pkl": "\x80\x02h\x05." }],
])("a refusal says: %s", async (words, code, entries) =>
  expectRefusal(await writeArchive(entries), code, words),
);

test("a written tensor depends on neither its path nor its pieces", async () => {
  const whole = await writeTensor("whole.pt", [2, 2], [1, 2, 3, 4]);
  const pieces = await writeTensor("pieces.pt", [2, 2], [1], [2, 3, 4]);
  const bytes = readFileSync(whole);
  expect(readFileSync(pieces)).toEqual(bytes);
  expect(bytes.indexOf(bytesOf(Float32Array.of(1, 2, 3, 4))) % 64).toBe(0);
  expect(plainTensors(await readTensorFile(whole))[""].values).toEqual([1, 2, 3, 4]);
});

test("a tensor that lacks rows never appears", async () => {
  mkdirSync(temp("short"));
  const file = await beginTorchTensor(temp("short", "features.pt"), [2, 2]);
  await file.append(new Uint8Array(8));
  await expect(file.commit()).rejects.toThrow("takes 16 bytes, not 8");
  await file.discard();
  expect(readdirSync(temp("short"))).toEqual([]);
});
