import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { explainFileErrors } from "./file-errors.ts";

/** With the folders that systems keep at the root of a disk, which few may read. */
const HIDDEN = /^(\..*|lost\+found|\$RECYCLE\.BIN|System Volume Information)$/s;

export function isFolder(path: string): Promise<boolean> {
  return stat(path).then(
    (stats) => stats.isDirectory(),
    () => false,
  );
}

/**
 * The files under a folder, by name within each folder. Hidden entries are left out. Links are
 * followed, and no folder is entered twice.
 *
 * @param enter Decides for each subfolder whether to look inside.
 */
export async function listFiles(
  root: string,
  enter: (folder: string) => Promise<boolean>,
): Promise<string[]> {
  const files: string[] = [];
  const visited = new Set<string>();

  async function visit(folder: string): Promise<void> {
    const real = await realpath(folder);
    if (visited.has(real)) return;
    visited.add(real);
    const entries = await readdir(folder, { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (HIDDEN.test(entry.name)) continue;
      const path = join(folder, entry.name);
      const isSubfolder = entry.isSymbolicLink() ? await isFolder(path) : entry.isDirectory();
      if (!isSubfolder) files.push(path);
      else if (await enter(path)) await explainFileErrors("read", path, () => visit(path));
    }
  }

  await explainFileErrors("read", root, () => visit(root));
  return files;
}
