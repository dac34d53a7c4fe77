import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { explainFileErrors } from "./file-errors.ts";
import { fileNameOf, isS3 } from "./locations.ts";
import { listS3 } from "./s3.ts";

/** With the folders that systems keep at the root of a disk, which few may read. */
const HIDDEN = /^(\..*|lost\+found|\$RECYCLE\.BIN|System Volume Information)$/s;

export function isHidden(name: string): boolean {
  return HIDDEN.test(name);
}

async function listPrefix(
  prefix: string,
  enter: (folder: string) => Promise<boolean>,
): Promise<string[]> {
  const { files, folders } = await listS3(prefix);
  const groups: string[][] = [];
  for (const location of [...files, ...folders]
    .filter((one) => !isHidden(fileNameOf(one)))
    .sort()) {
    if (!location.endsWith("/")) groups.push([location]);
    else if (await enter(location)) groups.push(await listPrefix(location, enter));
  }
  return groups.flat();
}

/** On S3, a folder is a prefix with something under it. A name with an extension is taken for an object. */
export async function isFolder(path: string): Promise<boolean> {
  if (isS3(path))
    return !/\/\/.+\/.*\.\w+$/.test(path) && Object.values(await listS3(path, 1)).flat().length > 0;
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
  if (isS3(root)) return listPrefix(root, enter);
  const files: string[] = [];
  const visited = new Set<string>();

  async function visit(folder: string): Promise<void> {
    const real = await realpath(folder);
    if (visited.has(real)) return;
    visited.add(real);
    const entries = await readdir(folder, { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (isHidden(entry.name)) continue;
      const path = join(folder, entry.name);
      const isSubfolder = entry.isSymbolicLink() ? await isFolder(path) : entry.isDirectory();
      if (!isSubfolder) files.push(path);
      else if (await enter(path)) await explainFileErrors("read", path, () => visit(path));
    }
  }

  await explainFileErrors("read", root, () => visit(root));
  return files;
}
