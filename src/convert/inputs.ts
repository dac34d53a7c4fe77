// The files to convert, folder by folder.

import { opendir, realpath, stat } from "node:fs/promises";
import { dirname, relative, resolve } from "node:path";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { isZarrName } from "../sources/slide-files.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { absoluteLocation, isPresent, isUrl } from "../storage/locations.ts";

export interface InputFolder {
  /** From the input, and so also from the output. */
  readonly path: string;
  readonly files: readonly string[];
}

export interface Inputs {
  /** Subfolders come before the folder that holds them. */
  readonly folders: readonly InputFolder[];
  /** What cannot be opened, and why. */
  readonly unreadable: ReadonlyMap<string, string>;
}

const realOf = (path: string): Promise<string> => realpath(path).catch(() => resolve(path));

export async function listInputs(
  given: string,
  output: string,
  recurses: boolean,
): Promise<Inputs> {
  const [input, realOutput] = [absoluteLocation(given), await realOf(output)];
  const unreadable = new Map<string, string>();
  if (isZarrName(input) || !(await isFolder(input))) {
    if (!isUrl(input) && !(await isPresent(input)))
      throw new HistoloomError("invalid-argument", `${given} does not exist. Check the path.`);
    return { folders: [{ path: "", files: [input] }], unreadable };
  }
  if ((await realOf(input)) === realOutput)
    throw new HistoloomError(
      "invalid-argument",
      `${output} is the input itself, which is never altered. Choose another output.`,
    );

  async function isReadable(path: string, probe: () => Promise<unknown>): Promise<boolean> {
    if (!isUrl(path))
      await explainFileErrors("read", path, probe).catch((error) =>
        unreadable.set(path, messageOf(error)),
      );
    return !unreadable.has(path);
  }
  const files: string[] = [];
  const listed = await listFiles(input, async (folder) => {
    if (isZarrName(folder)) files.push(folder.replace(/\/$/, ""));
    if (isZarrName(folder) || !recurses || (await realOf(folder)) === realOutput) return false;
    return isReadable(folder, async () => (await opendir(folder)).close());
  });
  for (const file of listed) {
    // Opening a pipe would wait for ever.
    const probe = async (): Promise<unknown> =>
      (await stat(file)).isFile() || Promise.reject(new Error(`${file} is no regular file.`));
    if (await isReadable(file, probe)) files.push(file);
  }
  const folders = Array.from(groupBy(files, dirname), ([folder, own]) => ({
    path: relative(input, folder),
    files: own,
  }));
  const orderOf = ({ path }: InputFolder): string =>
    `${path && `${path}/`}\uffff`.replaceAll("\\", "/");
  return { folders: folders.sort((a, b) => (orderOf(a) < orderOf(b) ? -1 : 1)), unreadable };
}
