import { once } from "node:events";
import { closeSync, openSync, writeSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { TENSOR_ARRAYS } from "../../src/core/tensor.ts";
import { encodeSafetensors } from "../../src/formats/safetensors.ts";
import { readTensorFile } from "../../src/formats/tensor-file.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { checkMutations, expectRefusal, plainTensors } from "../support/tensors.ts";

const temp = temporaryFolder();
const tensors = new Map([
  ...Object.entries(TENSOR_ARRAYS).map(([name, type]) => [
    name,
    { data: type.from([1, 2, 3], name === "int64" ? BigInt : Number), shape: [3, 1] },
  ]),
  ["scalar", { data: Float32Array.of(9, 0.5, 9).subarray(1, 2), shape: [] }],
  ["leer ö", { data: new Float32Array(), shape: [0, 4] }],
  ["__proto__", { data: Uint8Array.of(7), shape: [1] }],
]);
const sample = { tensors, metadata: { format: "pt", author: "Åsa" } };
const encode = (file) => Buffer.concat(encodeSafetensors(file));

function build(header, data = []) {
  const json = Buffer.from(typeof header === "string" ? header : JSON.stringify(header));
  const length = Buffer.from(BigUint64Array.of(BigInt(json.length)).buffer);
  return Buffer.concat([length, json, Buffer.from(data)]);
}

const entry = (dtype, shape, ...data_offsets) => ({ dtype, shape, data_offsets });

test("every type survives a round trip, whatever the extension", async () => {
  expect(await readTensorFile(temp.write("weights.pt", encode(sample)))).toEqual(sample);
  const nothing = { tensors: new Map(), metadata: {} };
  expect(await readTensorFile(temp.write("nothing", encode(nothing)))).toEqual(nothing);
});

test("encoding copies no data and ignores the order of insertion", () => {
  const reversed = {
    tensors: new Map([...tensors].reverse()),
    metadata: { author: "Åsa", format: "pt" },
  };
  expect(encode(reversed)).toEqual(encode(sample));
  expect(encodeSafetensors(sample)[1].buffer).toBe(tensors.get("float64").data.buffer);
});

test("a tensor that does not fill its shape is not written", () => {
  const short = new Map([["w", { data: new Float32Array(3), shape: [2, 2] }]]);
  expect(() => encodeSafetensors({ tensors: short, metadata: {} })).toThrow("[2, 2]");
});

test("bfloat16 and bool are read from unaligned data", async () => {
  const header = { flag: entry("BOOL", [1], 0, 1), half: entry("BF16", [2], 1, 5) };
  const file = await readTensorFile(temp.write("odd", build(header, [1, 0xc0, 0x3f, 0x20, 0xc1])));
  expect(plainTensors(file)).toEqual({
    flag: { type: "uint8", shape: [1], values: [1] },
    half: { type: "float32", shape: [2], values: [1.5, -10] },
  });
});

test("a header length that looks like a pickle does not mislead", async () => {
  const json = JSON.stringify({ a: entry("U8", [1], 0, 1) }).padEnd(0x0280);
  expect((await readTensorFile(temp.write("lookalike", build(json, [5])))).tensors.size).toBe(1);
});

test("a tensor past 4 GB is found", async () => {
  const offset = 2 ** 32 + 8;
  const header = build({ far: entry("U8", [2], offset, offset + 2) });
  const descriptor = openSync(temp.write("sparse", header), "r+");
  writeSync(descriptor, Uint8Array.of(4, 2), 0, 2, header.length + offset);
  closeSync(descriptor);
  expect(plainTensors(await readTensorFile(temp("sparse"))).far.values).toEqual([4, 2]);
});

test("a file at an address is read by ranges", async () => {
  const bytes = encode(sample);
  const server = createServer((request, response) => {
    const [first, last] = request.headers.range.match(/\d+/g).map(Number);
    response.writeHead(206, { "content-range": `bytes ${first}-${last}/${bytes.length}` });
    response.end(bytes.subarray(first, last + 1));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  expect(await readTensorFile(`http://127.0.0.1:${server.address().port}/w`)).toEqual(sample);
});

test.each([
  ["empty", "", "corrupt"],
  ["truncated", encode(sample).subarray(0, 5), "corrupt"],
  ["truncated", encode(sample).subarray(0, 50), "corrupt"],
  ["truncated", encode(sample).subarray(0, -1), "corrupt"],
  ["Git LFS pointer", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "unsupported"],
  ["HTML page", "\n<!DOCTYPE html><title>Sign in</title>", "unsupported"],
  ["neither", "slide_id,label\n1,tumour\n", "unsupported"],
  ["not valid JSON", build("{oops"), "corrupt"],
  ["F8_E4M3", build({ a: entry("F8_E4M3", [1], 0, 1) }, [0]), "unsupported"],
  ["does not match", build({ a: entry("U8", [2 ** 40], 0, 1) }, [0]), "corrupt"],
  ["damaged", build({ a: entry("U8", [-1, -1], 0, 1) }, [0]), "corrupt"],
  ["overlaps", build({ a: entry("U8", [1], 0, 1), b: entry("U8", [1], 0, 1) }, [0]), "corrupt"],
])("a refusal says: %s", (words, content, code) =>
  expectRefusal(temp.write("bad", content), code, words),
);

test("a mutated file is read or refused", () => checkMutations(temp, encode(sample)));

describeWith(["python:numpy"], "against NumPy", () => {
  test("every float16 widens exactly", async () => {
    const bits = Uint16Array.from({ length: 2 ** 16 }, (_, i) => i);
    const bytes = build({ all: entry("F16", [bits.length], 0, bits.byteLength) }, bits.buffer);
    const { data } = (await readTensorFile(temp.write("halves", bytes))).tensors.get("all");
    const agrees = python(
      `ours = np.fromfile(args[0], "<f4")
theirs = np.arange(65536, dtype="<u2").view("<f2").astype("<f4")
same = (ours.view("<u4") == theirs.view("<u4")) | (np.isnan(ours) & np.isnan(theirs))
print(json.dumps(bool(same.all())))`,
      temp.write("widened", data),
    );
    expect(agrees).toBe(true);
  });

  test("what we write is aligned, and has no gaps", () => {
    const read = python(
      `raw = open(args[0], "rb").read()
at = start = 8 + int.from_bytes(raw[:8], "little")
header = json.loads(raw[8:start])
del header["__metadata__"]
tensors = {}
for name, entry in sorted(header.items(), key=lambda item: item[1]["data_offsets"]):
    first, end = (start + offset for offset in entry["data_offsets"])
    dtype = np.dtype(entry["dtype"][0].lower() + str(int(entry["dtype"][1:]) // 8))
    assert first == at and first % dtype.itemsize == 0
    tensors[name] = dict(type=dtype.name, shape=entry["shape"], values=np.frombuffer(raw[first:end], dtype).tolist())
    at = end
assert at == len(raw)
print(json.dumps(tensors))`,
      temp.write("ours", encode(sample)),
    );
    expect(read).toEqual(plainTensors(sample));
  });
});
