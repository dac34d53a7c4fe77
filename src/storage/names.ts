// Names for what is made of a file, where several files may share a stem.

import { basename, dirname } from "node:path";
import { displayNameOf, fileNameOf } from "./locations.ts";

/** As a folder's name, for which neither a path nor dots alone will do. */
export function isUsableName(name: string): boolean {
  return /[^.]/.test(name) && name === basename(name);
}

/** Without end: the stem, the file's whole name, that after its folder's, and then numbered stems. */
export function* candidateNames(location: string, stem: string): Generator<string, never> {
  const file = fileNameOf(location);
  yield* [stem, file, `${basename(dirname(displayNameOf(location)))}_${file}`].filter(isUsableName);
  for (let copy = 2; ; copy++) yield `${stem}_${copy}`;
}
