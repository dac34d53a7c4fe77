// A file that names others, such as a header its voxels, may name them only within its own folder.

import { realpath, stat } from "node:fs/promises";
import { dirname, sep } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { explainFileErrors } from "./file-errors.ts";
import { displayNameOf, isUrl, resolveBeside } from "./locations.ts";

function outside(file: string, name: string): HistoloomError {
  const message = `${displayNameOf(file)} names the file ${name}, which lies outside its folder. Export it again.`;
  return new HistoloomError("corrupt", message);
}

/** Where `name` leads, judged by its spelling alone. Browsers' rules turn `%2e` into a dot. */
export function locateInside(file: string, name: string): string {
  const spelt = isUrl(file) ? name.replace(/%2e/gi, ".").replace(/[\0- ]/g, "") : name;
  if (/^([\\/]|\w:|[\w+.-]+:[\\/])|(^|[\\/])\.\.([\\/]|$)|\0/.test(spelt))
    throw outside(file, name);
  return resolveBeside(file, name);
}

/** As `locateInside`, and the file must also be a regular one to which no link leads out. */
export async function findInside(file: string, name: string): Promise<string> {
  const location = locateInside(file, name);
  if (isUrl(location)) return location;
  return explainFileErrors("read", `${name}, which ${file} names`, async () => {
    // A header that is itself a link may have its data beside either end.
    const folders = [await realpath(dirname(file)), dirname(await realpath(file))];
    const real = await realpath(location);
    const isInside = folders.some((folder) => real.startsWith(folder.replace(/[\\/]?$/, sep)));
    if (isInside && (await stat(real)).isFile()) return location;
    throw outside(file, name);
  });
}
