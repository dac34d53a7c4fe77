import { expect, test } from "vitest";
import { encodeNpy } from "../../src/formats/npy.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

describeWith(["python:numpy"], "read by NumPy", () => {
  test("arrays of any rank keep their type, shape and values", () => {
    const tensors = [
      { data: Float64Array.of(0.5), shape: [] },
      { data: BigInt64Array.of(-1n, 2n ** 40n), shape: [2] },
      { data: new Float32Array(), shape: [0, 512] },
      { data: Uint8Array.of(9, 1, 2).subarray(1), shape: [1, 2, 1] },
    ];
    const paths = tensors.map((tensor, i) => temp.write(`${i}.npy`, encodeNpy(tensor)));
    const code =
      "print(json.dumps([[a.dtype.name, a.shape, a.ravel().tolist()] for a in map(np.load, args)]))";
    expect(python(code, ...paths)).toEqual([
      ["float64", [], [0.5]],
      ["int64", [2], [-1, 2 ** 40]],
      ["float32", [0, 512], []],
      ["uint8", [1, 2, 1], [1, 2]],
    ]);
  });
});
