import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { expect, onTestFinished, test, vi } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { beginHdf5 } from "../../src/formats/hdf5.ts";
import { removePartialFiles } from "../../src/storage/atomic.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { python, start } from "../support/programs.ts";

const temp = temporaryFolder();
const IMPORT = `import { beginHdf5 } from "${pathToFileURL(packagePath("dist/formats/hdf5.js"))}";`;
const features = (width) => ({ data: new Float32Array(), shape: [0, width], attributes: {} });
const counting = (length, first = 0) => new Float32Array(length).map((_, i) => first + i);

async function writeRows(name) {
  const file = await beginHdf5(temp(name), { features: features(1024) });
  file.appendRows("features", counting(3 * 1024));
  await file.commit();
  return readFileSync(temp(name));
}

describeWith(["python:h5py"], "read by h5py", () => {
  test("files that are open together each get their own rows", async () => {
    const coords = { data: Int32Array.of(1, 2), shape: [1, 2], attributes: { size: 256n } };
    const ids = { data: new BigInt64Array(), shape: [0], attributes: {} };
    const large = await beginHdf5(temp("large.h5"), { features: features(1024) });
    const small = await beginHdf5(temp("small.h5"), { coords, ids, features: features(8) });
    for (let batch = 0; batch < 100; batch++) {
      large.appendRows("features", counting(37 * 1024, batch * 37 * 1024));
      small.appendRows("coords", Int32Array.of(batch, -batch));
      small.appendRows("ids", BigInt64Array.of(2n ** 40n));
    }
    small.appendRows("features", new Float32Array());
    await Promise.all([large.commit(), small.commit()]);
    const found = python(
      `import h5py
large, small = (h5py.File(path) for path in args)
rows, coords = large["features"][:], small["coords"]
print(json.dumps([
    rows.shape, bool((rows.ravel() == np.arange(rows.size)).all()),
    coords.dtype.name, coords[[0, 100]].ravel().tolist(), int(coords.attrs["size"]),
    int(small["ids"][:].sum()), small["features"].shape,
]))`,
      temp("large.h5"),
      temp("small.h5"),
    );
    expect(found).toEqual([
      [3700, 1024],
      true,
      "int32",
      [1, 2, 99, -99],
      256,
      100 * 2 ** 40,
      [0, 8],
    ]);
  });
});

test("a few rows make a small file, the same at any time", async () => {
  const first = await writeRows("first.h5");
  vi.setSystemTime(Date.now() + 1e9);
  onTestFinished(() => vi.useRealTimers());
  expect(first.equals(await writeRows("second.h5"))).toBe(true);
  expect(first.length).toBeLessThan(80_000);
});

test("rows go to the disk at once, under a name that is cleaned up", async () => {
  const file = await beginHdf5(temp("pending", "a.h5"), { features: features(1024) });
  file.appendRows("features", counting(2 ** 20));
  const [name] = readdirSync(temp("pending"));
  expect(statSync(temp("pending", name)).size).toBeGreaterThanOrEqual(4 * 2 ** 20);
  await removePartialFiles(temp("pending"));
  expect(readdirSync(temp("pending"))).toEqual([]);
  await file.discard();
});

test("wrong rows are refused, and discarding spares a committed file", async () => {
  const file = await beginHdf5(temp("kept.h5"), { features: features(4) });
  expect(() => file.appendRows("coords", counting(4))).toThrow("not begun with");
  expect(() => file.appendRows("features", counting(5))).toThrow("whole float32 rows");
  expect(() => file.appendRows("features", new Int32Array(4))).toThrow("whole float32 rows");
  await file.commit();
  expect(() => file.appendRows("features", counting(4))).toThrow("already committed");
  await file.discard();
  expect(existsSync(temp("kept.h5"))).toBe(true);
});

test("a worker thread writes the same bytes", async () => {
  const script = `${IMPORT}
const features = { data: new Float32Array(), shape: [0, 1024], attributes: {} };
const file = await beginHdf5(process.argv[2], { features });
file.appendRows("features", new Float32Array(3 * 1024).map((_, i) => i));
await file.commit();`;
  await once(new Worker(temp.write("worker.mjs", script), { argv: [temp("worker.h5")] }), "exit");
  expect(readFileSync(temp("worker.h5")).equals(await writeRows("main.h5"))).toBe(true);
});

describeWith(["sh"], "when the disk takes no more", () => {
  test("the error is io, nothing is left, and the next file is written", async () => {
    const script = `${IMPORT}
const features = { data: new Float32Array(), shape: [0, 1024], attributes: {} };
for (const rows of [4000, 3]) {
  const file = await beginHdf5(process.argv[2] + "/" + rows + ".h5", { features });
  try {
    file.appendRows("features", new Float32Array(rows * 1024));
    await file.commit();
  } catch (error) {
    console.log(error.code, error.message);
  }
  await file.discard();
}`;
    const command = [process.execPath, temp.write("limited.mjs", script), temp("limited")];
    const result = await start("sh", ["-c", 'ulimit -f 1000; exec "$@"', "sh", ...command])
      .finished;
    expect(result).toMatchObject({ status: 0, stderr: "" });
    expect(result.stdout).toMatch(/^io Cannot write .*4000\.h5: .*\n$/);
    expect(readdirSync(temp("limited"))).toEqual(["3.h5"]);
  });
});
