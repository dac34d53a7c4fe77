// A folder of many small files that a layout owns.

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { createFolder, removePartialFiles, writeUnsynced } from "../storage/atomic.ts";

interface PatchFolder {
  /** Returns the file's path. */
  write(name: string, content: Uint8Array | string): string;
  /** Removes the patches of an earlier run that this one did not write again. */
  finish(): void;
}

/** @param isOurs Whether the layout could have written a file of that name. */
export async function openPatchFolder(
  path: string,
  isOurs: (name: string) => boolean,
): Promise<PatchFolder> {
  await createFolder(path);
  await removePartialFiles(path);
  const stale = new Set(readdirSync(path).filter(isOurs));
  return {
    write(name, content) {
      stale.delete(name);
      writeUnsynced(join(path, name), content);
      return join(path, name);
    },
    finish() {
      for (const name of stale) rmSync(join(path, name), { force: true });
    },
  };
}

/** For `openPatchFolder`: names that are `prefix` and then match `rest`. */
export function namedAfter(prefix: string, rest: RegExp): (name: string) => boolean {
  return (name) => name.startsWith(prefix) && rest.test(name.slice(prefix.length));
}
