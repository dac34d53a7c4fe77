import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { explainFileErrors } from "./file-errors.ts";

/** Lends `work` an empty folder, which is removed afterwards. */
export async function withTempFolder<T>(work: (path: string) => Promise<T>): Promise<T> {
  const path = await explainFileErrors("write", tmpdir(), () =>
    mkdtemp(join(tmpdir(), "histoloom-")),
  );
  try {
    return await work(path);
  } finally {
    await rm(path, { recursive: true, force: true });
  }
}
