// A post-processor adds files to an image that has been converted.

import { randomBytes } from "node:crypto";
import { rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { forEachConcurrently } from "../core/concurrency.ts";
import { messageOf } from "../core/errors.ts";
import { boundsOf, gridCells } from "../core/geometry.ts";
import { withSlide } from "../sources/open.ts";
import { halvings } from "../sources/pyramid/halving.ts";
import { deepZoomDescriptor, readDeepZoomTile } from "../sources/viewer-tiles.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import type { NewImageFile } from "./result.ts";

/** Gets the files of one image, and gives those that it added. */
export type PostProcessor = (
  files: readonly NewImageFile[],
  signal?: AbortSignal,
) => Promise<readonly NewImageFile[]>;

const LAYOUT = { tileSize: 2560, overlap: 1 };
const ENCODING = { format: "jpeg", quality: 75, subsample: true } as const;
/** One tile is read while another is encoded. */
const TILES_AT_ONCE = 2;

/** The folder of tiles appears only once it is whole, and the descriptor after it. */
async function writeDeepZoom(
  { image_id, file: tiff }: NewImageFile,
  signal?: AbortSignal,
): Promise<NewImageFile> {
  const names = [
    `${image_id}.dzi`,
    `${image_id}_files`,
    `.${randomBytes(8).toString("hex")}.partial`,
  ];
  const [file, directory, partial] = names.map((name) => join(dirname(tiff), name));
  try {
    await withSlide(tiff, {}, async (slide) => {
      const levels = halvings(slide, ({ width, height }) => width * height === 1).reverse();
      const tile = { width: LAYOUT.tileSize, height: LAYOUT.tileSize };
      const positions = levels.flatMap((size, z) =>
        Array.from(gridCells(boundsOf(size), tile), ({ column, row }) => ({
          z,
          x: column,
          y: row,
        })),
      );
      await forEachConcurrently(positions, TILES_AT_ONCE, async (position) => {
        signal?.throwIfAborted();
        const path = join(partial, `${position.z}`, `${position.x}_${position.y}.jpeg`);
        await writeAtomically(path, await readDeepZoomTile(slide, position, LAYOUT, ENCODING));
      });
      await rm(directory, { recursive: true, force: true });
      await explainFileErrors("write", directory, () => rename(partial, directory));
      await writeAtomically(file, deepZoomDescriptor(slide, LAYOUT, "jpeg"));
    });
  } finally {
    await rm(partial, { recursive: true, force: true });
  }
  return { image_id, image_type: "DZI", file, directory };
}

export const POST_PROCESSORS = {
  DZI: (files, signal) =>
    Promise.all(
      files
        .filter(({ image_type }) => image_type === "TIFF")
        .map((file) => writeDeepZoom(file, signal)),
    ),
} as const satisfies Record<string, PostProcessor>;

/** Runs each in turn. A failure, or a file for an unknown image, gives only a warning. */
export async function postProcess(
  files: readonly NewImageFile[],
  processors: readonly PostProcessor[] = Object.values(POST_PROCESSORS),
  signal?: AbortSignal,
): Promise<{ added: NewImageFile[]; warnings: string[] }> {
  const [added, warnings]: [NewImageFile[], string[]] = [[], []];
  for (const process of processors) {
    try {
      for (const file of await process(files, signal)) {
        if (files.some(({ image_id }) => image_id === file.image_id))
          added.push({ ...file, directory: file.directory ?? null });
        else
          warnings.push(
            `A post-processor's ${file.file} belongs to no known image, and is left out.`,
          );
      }
    } catch (error) {
      signal?.throwIfAborted();
      warnings.push(`Post-processing failed: ${messageOf(error)}`);
    }
  }
  return { added, warnings };
}
