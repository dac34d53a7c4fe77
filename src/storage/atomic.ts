// Files are written under a temporary name and renamed, so that a reader, or a run that was
// killed, sees the old content or the new and never a part.

import { randomBytes } from "node:crypto";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { copyFile, link, mkdir, open, readdir, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { explainFileError, explainFileErrors } from "./file-errors.ts";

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

function partialNameFor(path: string): string {
  return join(dirname(path), `.${randomBytes(8).toString("hex")}.partial`);
}

export async function beginFile(path: string): Promise<SeekablePendingFile> {
  const writing = <T>(work: () => Promise<T>): Promise<T> => explainFileErrors("write", path, work);
  await createFolder(dirname(path));
  const partial = partialNameFor(path);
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

/** @param content Text, bytes, or runs of bytes to write in order. */
export async function writeAtomically(
  path: string,
  content: Uint8Array | string | readonly Uint8Array[],
): Promise<void> {
  const file = await beginFile(path);
  try {
    for (const part of [content].flat()) await file.append(part);
    await file.commit();
  } finally {
    await file.discard();
  }
}

/**
 * For thousands of small files, into a folder that exists. A killed run leaves none in part, but
 * nothing waits for the disk, which would take longer than making them.
 */
export function writeUnsynced(path: string, content: Uint8Array | string): void {
  const partial = partialNameFor(path);
  try {
    writeFileSync(partial, content);
    renameSync(partial, path);
  } catch (cause) {
    rmSync(partial, { force: true });
    throw explainFileError("write", path, cause);
  }
}

/** Gives a file a second name, or copies it where the disk has no hard links. */
export async function linkAtomically(source: string, path: string): Promise<void> {
  await createFolder(dirname(path));
  await explainFileErrors("write", path, async () => {
    const [original, present] = await Promise.all([
      stat(source),
      stat(path).catch(() => undefined),
    ]);
    if (present?.ino === original.ino && present.mtimeMs === original.mtimeMs) return;
    const partial = partialNameFor(path);
    await link(source, partial).catch(() => copyFile(source, partial));
    await rename(partial, path);
  });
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
