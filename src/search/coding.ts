// Brings an index's space and codes up to date with its entries. Both can always be rebuilt from the vectors.

import { join } from "node:path";
import { digestOf } from "../nn/weights.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { arrangeCodes, setRecord } from "./code-clusters.ts";
import { RECORD_BYTES } from "./code-lists.ts";
import { DATA, type Entry, type IndexManifest } from "./manifest.ts";
import {
  codesOf,
  fitSpace,
  MAX_PATCHES_TO_FIT,
  MIN_PATCHES_TO_FIT,
  place,
  readSpace,
  type Space,
  saveSpace,
} from "./space.ts";
import { patchesIn, VectorFiles } from "./vectors.ts";

type Coding = Pick<IndexManifest, "space" | "codeFiles">;
type CodeFile = Coding["codeFiles"][number];

/** Arranging this many codes takes 1.2 GB. */
const MAX_CODES_PER_FILE = 2 ** 22;
/** Files are merged until each is this much larger than the next, which keeps them few. */
const SIZE_RATIO = 4;
const MAX_REMOVED_SHARE = 1 / 3;

function entriesAfter(entries: readonly Entry[], last: CodeFile | undefined): Entry[] {
  return entries.filter(({ id }) => id > (last?.lastId ?? -1));
}

/** The first code files that are present, mostly in use, and not worth merging with what follows. */
async function soundFiles(
  folder: string,
  { codeFiles, entries }: IndexManifest,
): Promise<CodeFile[]> {
  const kept: CodeFile[] = [];
  for (const file of codeFiles) {
    const inUse = patchesIn(
      entriesAfter(entries, kept.at(-1)).filter(({ id }) => id <= file.lastId),
    );
    if (
      inUse < (1 - MAX_REMOVED_SHARE) * file.codes ||
      !(await exists(join(folder, DATA, file.file)))
    )
      break;
    kept.push(file);
  }
  for (let last = kept.at(-1); last; last = kept.at(-1)) {
    const following = patchesIn(entriesAfter(entries, last));
    if (last.codes > SIZE_RATIO * following || last.codes + following > MAX_CODES_PER_FILE) break;
    kept.pop();
  }
  return kept;
}

/** Runs of entries that each fill a file. */
function divide(entries: readonly Entry[]): Entry[][] {
  const runs: Entry[][] = [];
  let room = 0;
  for (const entry of entries) {
    if (entry.patches > room || runs.length === 0) {
      runs.push([]);
      room = MAX_CODES_PER_FILE;
    }
    runs[runs.length - 1].push(entry);
    room -= entry.patches;
  }
  return runs;
}

async function writeCodes(
  folder: string,
  entries: readonly Entry[],
  vectors: VectorFiles,
  space: Space,
  signal?: AbortSignal,
): Promise<CodeFile> {
  const records = new Uint8Array(patchesIn(entries) * RECORD_BYTES);
  let filled = 0;
  for await (const batch of vectors.batches(entries)) {
    signal?.throwIfAborted();
    const codes = codesOf(
      place(
        batch.map(({ vector }) => vector),
        space,
      ),
      space,
    );
    for (const [i, { entry, row }] of batch.entries())
      setRecord(records, filled++, codes[i], entry.id, row);
  }
  const { parts, ...shape } = arrangeCodes(records);
  const file = `${await digestOf(shape, parts)}.codes`;
  await writeAtomically(join(folder, DATA, file), parts);
  return { file, lastId: entries[entries.length - 1].id, ...shape };
}

/** A small archive is fitted afresh after any change, and a large one whenever it has doubled or halved. */
async function hasSoundSpace(
  folder: string,
  { space, entries, codeFiles }: IndexManifest,
): Promise<boolean> {
  if (space === undefined || !(await exists(join(folder, DATA, space.file)))) return false;
  const patches = patchesIn(entries);
  if (patches > MAX_PATCHES_TO_FIT)
    return patches < 2 * space.patches && 2 * patches > space.patches;
  return patches === space.patches && entriesAfter(entries, codeFiles.at(-1)).length === 0;
}

async function writeSpace(
  folder: string,
  entries: readonly Entry[],
  vectors: VectorFiles,
): Promise<Coding["space"]> {
  const space = fitSpace(await vectors.sample(entries, MAX_PATCHES_TO_FIT));
  const file = `${await digestOf({}, [space.axes.data])}.safetensors`;
  await saveSpace(join(folder, DATA, file), space);
  return { file, patches: patchesIn(entries) };
}

/** Writes new files, and leaves it to the caller to commit them. */
export async function updateCoding(
  folder: string,
  manifest: IndexManifest,
  signal?: AbortSignal,
): Promise<Coding> {
  const { entries, encoder } = manifest;
  if (patchesIn(entries) < MIN_PATCHES_TO_FIT) return { space: undefined, codeFiles: [] };
  const vectors = new VectorFiles(folder, encoder.dimensions);
  try {
    const isSound = await hasSoundSpace(folder, manifest);
    const fitted = isSound ? manifest.space : await writeSpace(folder, entries, vectors);
    const space = await readSpace(join(folder, DATA, fitted?.file as string), encoder.dimensions);
    const codeFiles = isSound ? await soundFiles(folder, manifest) : [];
    for (const run of divide(entriesAfter(entries, codeFiles.at(-1))))
      codeFiles.push(await writeCodes(folder, run, vectors, space, signal));
    return { space: fitted, codeFiles };
  } finally {
    await vectors.close();
  }
}
