import { readSync } from "node:fs";
import { access, open, readFile } from "node:fs/promises";
import { HistoloomError, hasCode, messageOf } from "../core/errors.ts";
import { availableLength, type ByteSource } from "./byte-source.ts";
import { explainFileErrors } from "./file-errors.ts";

import { decodeText } from "./text.ts";

export async function openFile(path: string): Promise<ByteSource> {
  const handle = await explainFileErrors("read", path, () => open(path, "r"));
  const stats = await handle.stat();
  if (!stats.isFile()) {
    await handle.close();
    throw new HistoloomError("io", `${path} is not a file. Name one file.`);
  }

  // Synchronous on purpose: for a cached tile, the trip to the thread pool costs more than the read.
  async function read(offset: number, length: number): Promise<Uint8Array> {
    const bytes = Buffer.allocUnsafeSlow(availableLength(stats.size, offset, length));
    let filled = 0;
    while (filled < bytes.length) {
      const count = readSync(handle.fd, bytes, filled, bytes.length - filled, offset + filled);
      if (count === 0) break;
      filled += count;
    }
    return new Uint8Array(bytes.buffer, 0, filled);
  }

  return {
    name: path,
    size: stats.size,
    version: `${stats.size}-${Math.round(stats.mtimeMs)}`,
    read: (offset, length) => explainFileErrors("read", path, () => read(offset, length)),
    close: () => handle.close(),
  };
}

export function exists(path: string): Promise<boolean> {
  return access(path).then(
    () => true,
    () => false,
  );
}

/** Undefined if the file is not there. */
export async function readText(path: string): Promise<string | undefined> {
  try {
    return decodeText(await explainFileErrors("read", path, () => readFile(path)));
  } catch (error) {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  }
}

/** A JSON file that we wrote, or undefined if it is not there. */
export async function readJson<T>(path: string): Promise<T | undefined> {
  const text = await readText(path);
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch (cause) {
    const message = `${path} is not valid JSON (${messageOf(cause)}). Mend it, or delete it and run the study again.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
}
