// Which of the files that appeared are items that were known elsewhere.

import { groupBy } from "../core/groups.ts";
import { fingerprintOf } from "./fingerprint.ts";
import type { Found } from "./walk.ts";

export interface Known extends Found {
  readonly id: string;
  readonly present: number;
  readonly fingerprint: string | null;
  readonly revision: number;
}

type File = Found & { readonly fingerprint?: string | null };

/** Files are taken for the same if they alone share a clue. A file may lack it. */
type Clue = (file: File) => string | null | undefined;

const byInode: Clue = ({ inode, size, modified }) => inode && `${inode} ${size} ${modified}`;
const byPlaceAndTime: Clue = ({ key, size, modified }) => `${size} ${modified} ${key}`;
const byNameAndContent: Clue = ({ fingerprint, name }) => fingerprint && fingerprint + name;
const byContent: Clue = ({ fingerprint }) => fingerprint;
/** For a move to another disk, before the content was ever read. */
const byNameAndTime: Clue = ({ fingerprint, name, size, modified }) =>
  fingerprint || size === 0 ? undefined : `${size} ${modified} ${name}`;

/**
 * Pairs the arrived with the departed. What is left of either was replaced in place, if they share
 * their key, and otherwise is new or gone.
 *
 * @param departed The longest absent first.
 */
export async function pairUp(
  arrived: readonly Found[],
  departed: readonly Known[],
  tracksMoves: boolean,
): Promise<Map<Found, Known>> {
  const pairs = new Map<Found, Known>();
  const [files, items] = [new Set(arrived), new Set(departed)];
  const fingerprints = new Map<Found, string | null>();
  function pair(file: Found, item: Known | undefined): void {
    if (item === undefined || !items.delete(item)) return;
    files.delete(file);
    pairs.set(file, item);
  }
  function follow(clueOf: Clue): void {
    if (items.size === 0) return;
    const known = groupBy(items, clueOf);
    const fresh = groupBy(files, (file) =>
      clueOf({ ...file, fingerprint: fingerprints.get(file) }),
    );
    for (const [clue, [file, ...others]] of fresh) {
      const candidates = (clue && known.get(clue)) || [];
      if (others.length === 0 && candidates.length === 1) pair(file, candidates[0]);
    }
  }

  if (tracksMoves) {
    for (const clue of [byInode, byPlaceAndTime]) follow(clue);
    const sizes = new Set([...items].flatMap((item) => (item.fingerprint ? item.size : [])));
    for (const file of files)
      if (sizes.has(file.size)) fingerprints.set(file, await fingerprintOf(file.location));
    for (const clue of [byNameAndContent, byContent, byNameAndTime]) follow(clue);
  }
  const byKey = new Map([...items].map((item) => [item.key, item]));
  for (const file of files) pair(file, byKey.get(file.key));
  return pairs;
}
