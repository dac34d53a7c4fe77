// An index is a folder. `index.json` names its files, which never change once written, so replacing
// that one file commits a change, and a kill at any moment leaves the index as it was before or after.

import { join } from "node:path";
import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { POOLINGS } from "../encoders/options.ts";
import { conform, readDocument } from "../formats/documents.ts";
import { STAIN_METHODS, type StainTarget } from "../stain/methods.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";

export const INDEX_MANIFEST = "index.json";
export const INDEX_FORMAT_VERSION = 1;
/** The folder of the files. */
export const DATA = "data";

const COUNT = z.int().nonnegative();
const FILE = z.string().regex(/^\w+\.\w+$/);
const RGB = z.tuple([z.number(), z.number(), z.number()]).readonly();
const PREPROCESSING = z.object({ inputSize: COUNT, mean: RGB, std: RGB });

const ENTRY = z.object({
  /** They rise, and none is used twice. */
  id: COUNT,
  name: z.string(),
  label: z.string(),
  patient: z.string().optional(),
  location: z.string(),
  /** Changes whenever its vectors would. */
  version: z.string(),
  /** Of a slide: its microns per pixel, and its patches' side in level-0 pixels. An image is one patch. */
  slide: z.object({ mpp: z.number(), side: COUNT }).optional(),
  /** Where its vectors are. */
  file: FILE,
  firstRow: COUNT,
  patches: COUNT,
});

const MANIFEST = z.object({
  formatVersion: z.literal(INDEX_FORMAT_VERSION),
  encoder: PREPROCESSING.extend({ name: z.string(), id: z.string(), dimensions: COUNT }),
  /** How to load that encoder again. */
  encoderChoice: PREPROCESSING.extend({
    encoder: z.string(),
    weights: z.string(),
    pooling: z.enum(POOLINGS),
    heads: COUNT,
    outputName: z.string(),
  }).partial(),
  /** The look that its slides were given first, and that queries are given too. */
  stain: z
    .custom<StainTarget>((value) => STAIN_METHODS.includes((value as StainTarget)?.method))
    .optional(),
  /** Of the patches of slides, once there is one. */
  scale: z.object({ mpp: z.number(), size: COUNT }).optional(),
  nextId: COUNT,
  /** With the number of patches that there were when it was fitted. */
  space: z.object({ file: FILE, patches: COUNT }).optional(),
  /** Each holds the entries after those of the one before, up to `lastId`. */
  codeFiles: z.array(z.object({ file: FILE, lastId: COUNT, centres: COUNT, codes: COUNT })),
  entries: z.array(ENTRY),
});

export type IndexManifest = z.infer<typeof MANIFEST>;

/** A slide or an image. */
export type Entry = z.infer<typeof ENTRY>;

/** Undefined if the folder holds no index. */
export async function readManifest(folder: string): Promise<IndexManifest | undefined> {
  const path = join(folder, INDEX_MANIFEST);
  if (!(await exists(path))) return undefined;
  const document = await readDocument(
    path,
    z.looseObject({ formatVersion: z.number() }),
    "a search index",
  );
  if (document.formatVersion <= INDEX_FORMAT_VERSION)
    return conform(document, MANIFEST, path, "a search index");
  const message = `${path} has format ${document.formatVersion}, from a newer Histoloom. Update Histoloom to open it.`;
  throw new HistoloomError("unsupported", message);
}

/** In the schema's order of keys, so that an index that was only opened keeps its bytes. */
export function writeManifest(folder: string, manifest: IndexManifest): Promise<void> {
  return writeAtomically(join(folder, INDEX_MANIFEST), JSON.stringify(MANIFEST.parse(manifest)));
}

export async function requireManifest(folder: string): Promise<IndexManifest> {
  const manifest = await readManifest(folder);
  if (manifest) return manifest;
  throw new HistoloomError(
    "not-found",
    `${folder} holds no search index. Make one with histoloom search add, or with histoloom run.`,
  );
}

export function checkEncoder(
  folder: string,
  own: IndexManifest["encoder"],
  given: IndexManifest["encoder"],
): void {
  if (own.id === given.id) return;
  const message = `${folder} was made with the encoder ${own.name} (${own.id}), and cannot be compared with ${given.name} (${given.id}). Use the same encoder, weights and settings, or another index.`;
  throw new HistoloomError("invalid-argument", message);
}
