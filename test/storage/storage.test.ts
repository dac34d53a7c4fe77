import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { beginFile, removePartialFiles, writeAtomically } from "../../src/storage/atomic.ts";
import { listFiles } from "../../src/storage/listing.ts";
import { ResourcePool } from "../../src/storage/resource-pool.ts";
import { temporaryFolder } from "../support/files.ts";

const temp = temporaryFolder();

test("a file keeps its old content until the new is committed", async () => {
  const path = temp("atomic", "a.txt");
  await writeAtomically(path, "old");
  const pending = await beginFile(path);
  await pending.append("new");
  expect(readFileSync(path, "utf8")).toBe("old");
  await pending.commit();
  expect(readFileSync(path, "utf8")).toBe("new");
});

test("only our own leftovers are swept away", async () => {
  const abandoned = await beginFile(temp("sweep", "a.txt"));
  temp.write("sweep/download.partial", "theirs");
  await removePartialFiles(temp("sweep"));
  expect(readdirSync(temp("sweep"))).toEqual(["download.partial"]);
  await abandoned.discard();
});

test("a path that cannot be written is explained", async () => {
  const write = writeAtomically(`${temp.write("file", "")}/below/a.txt`, "");
  await expect(write).rejects.toThrow(/Cannot write .*below: part of the path is a file/);
});

test("listing passes over hidden files and survives a loop of links", async () => {
  mkdirSync(temp("tree", "sub"), { recursive: true });
  for (const name of ["b", "a", ".hidden", "sub/c"]) temp.write(`tree/${name}`, "");
  symlinkSync(temp("tree"), temp("tree", "sub", "loop"));
  const files = await listFiles(temp("tree"), async () => true);
  expect(files).toEqual(["a", "b", "sub/c"].map((name) => temp("tree", name)));
});

test("a pool closes the least recent resource, but none in use, and forgets failures", async () => {
  const pool = new ResourcePool(1);
  const closed = [];
  const opener = (name) => async () => ({ close: async () => closed.push(name) });
  await pool.use("a", opener("a"), async () => {
    await pool.use("b", opener("b"), async () => {});
    expect(closed).toEqual(["b"]);
  });
  await expect(pool.use("c", () => Promise.reject(new Error("no")), null)).rejects.toThrow("no");
  await pool.use("c", opener("c"), async () => {});
  expect(closed).toEqual(["b", "a"]);
});
