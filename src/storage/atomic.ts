// Files are written under a temporary name and renamed, so that a reader, or a run that was
// killed, sees the old content or the new and never a part.

import { randomBytes } from "node:crypto";
import { mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { explainFileErrors } from "./file-errors.ts";

const PARTIAL_NAME = /^\.[0-9a-f]{16}\.partial$/;

/** A file that appears under its name only once it is committed. */
export interface PendingFile {
  append(content: Uint8Array | string): Promise<void>;
  commit(): Promise<void>;
  /** Drops the file, unless it was committed. */
  discard(): Promise<void>;
}

/** For formats that go back over what they wrote. */
export interface SeekablePendingFile extends PendingFile {
  /** Open for reading and writing until the file is committed or discarded. */
  readonly descriptor: number;
}

export async function createFolder(path: string): Promise<void> {
  await explainFileErrors("write", path, () => mkdir(path, { recursive: true }));
}

export async function beginFile(path: string): Promise<SeekablePendingFile> {
  const writing = <T>(work: () => Promise<T>): Promise<T> => explainFileErrors("write", path, work);
  await createFolder(dirname(path));
  const partial = join(dirname(path), `.${randomBytes(8).toString("hex")}.partial`);
  const handle = await writing(() => open(partial, "wx+"));
  return {
    descriptor: handle.fd,
    append: (content) => writing(() => handle.appendFile(content)),
    commit: () =>
      writing(async () => {
        await handle.datasync();
        await handle.close();
        await rename(partial, path);
      }),
    async discard(): Promise<void> {
      await handle.close();
      await rm(partial, { force: true });
    },
  };
}

export async function writeAtomically(path: string, content: Uint8Array | string): Promise<void> {
  const file = await beginFile(path);
  try {
    await file.append(content);
    await file.commit();
  } finally {
    await file.discard();
  }
}

export function writeJson(path: string, value: unknown): Promise<void> {
  return writeAtomically(path, `${JSON.stringify(value, null, 2)}\n`);
}

/** Removes what a killed process left half written in a folder. */
export async function removePartialFiles(folder: string): Promise<void> {
  const names = await explainFileErrors("read", folder, () => readdir(folder));
  for (const name of names.filter((name) => PARTIAL_NAME.test(name))) {
    await rm(join(folder, name), { force: true });
  }
}
