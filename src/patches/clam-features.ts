// What CLAM's extract_features_fp.py writes: `h5_files` and `pt_files`.

import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import { beginFeatureFiles } from "../formats/feature-writer.ts";
import { readTable } from "../formats/table.ts";
import { type NamedFile, stemOf } from "../sources/batch.ts";
import { slideFinderOf } from "../sources/slide-finder.ts";
import { exists } from "../storage/file.ts";
import { listFiles } from "../storage/listing.ts";
import { displayNameOf, fileNameOf, joinLocation } from "../storage/locations.ts";
import { patchesAt, readPatchCoordinates } from "./coordinates.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions } from "./run.ts";

/** Such as `openEncoder` gives. */
export interface PatchEncoder {
  readonly identity: { readonly name: string; readonly id: string; readonly dimensions: number };
  encode(images: readonly RgbImage[]): Promise<Tensor>;
}

export interface ClamFeatureOptions extends PatchRunOptions {
  /** The folder that holds `patches`. */
  readonly dataH5Dir: string;
  readonly dataSlideDir: string;
  /** A table whose `slide_id` column lists the slides. Default: all that have patches. */
  readonly csvPath?: string;
  readonly featDir: string;
  /** For an id without one. Default `.svs`, and failing that any kind of slide. */
  readonly slideExt?: string;
  /** Default 256. */
  readonly batchSize?: number;
  /** Pass over a slide that has its `.pt`. Default true. */
  readonly autoSkip?: boolean;
}

async function slidesOf({
  dataH5Dir,
  dataSlideDir,
  csvPath,
  slideExt = ".svs",
}: ClamFeatureOptions): Promise<NamedFile[]> {
  const ids = csvPath
    ? (await readTable(csvPath, ["slide_id"])).rows.map((row) => row.text("slide_id"))
    : (await listFiles(joinLocation(dataH5Dir, "patches"), async () => false))
        .filter((file) => file.endsWith(".h5"))
        .map((file) => fileNameOf(file).slice(0, -".h5".length));
  const pictures = ["masks", "stitches"].map((name) => joinLocation(dataH5Dir, name));
  const find = await slideFinderOf(dataSlideDir, pictures);
  const extension = slideExt.replace(/^\.?/, ".");
  const files = [...new Set(ids)].map((id) => {
    const fileName = stemOf(id) === fileNameOf(id) ? id + extension : id;
    return {
      name: stemOf(id),
      location: find(id, extension) ?? joinLocation(dataSlideDir, fileName),
    };
  });
  // Of two slides with one stem, the later has its patches under its whole name.
  return files.map((file, i) =>
    files.findIndex(({ name }) => name === file.name) < i
      ? { ...file, name: fileNameOf(file.location) }
      : file,
  );
}

export async function writeClamFeatures(
  encoder: PatchEncoder,
  options: ClamFeatureOptions,
): Promise<PatchRun> {
  const { dataH5Dir, featDir, batchSize = 256, autoSkip = true } = options;
  const { name: encoderName, id, dimensions } = encoder.identity;
  checkInteger("The batch size", batchSize, 1);
  const files = await slidesOf(options);
  if (files.length === 0)
    throw new HistoloomError(
      "not-found",
      `${options.csvPath ?? dataH5Dir} names no slides. Check the path.`,
    );
  return forEachSlide(files, options, async ({ slide, name, extract, warn }) => {
    const tensorPath = join(featDir, "pt_files", `${name}.pt`);
    if (autoSkip && (await exists(tensorPath))) {
      warn("It has its features already. To make them again, pass --no-auto-skip.");
      return null;
    }
    const source = joinLocation(dataH5Dir, "patches", `${name}.h5`);
    const coordinates = await readPatchCoordinates(source);
    const patches = patchesAt(displayNameOf(source), slide, coordinates);
    const side = { patch_size_level0: BigInt(coordinates.footprint as number) };
    const written = await beginFeatureFiles(join(featDir, "h5_files", `${name}.h5`), tensorPath, {
      coords: {
        data: Int32Array.from(coordinates.corners.flat()),
        shape: [patches.length, 2],
        attributes: side,
      },
      dimensions,
      attributes: { encoder: encoderName, encoder_id: id },
    });
    try {
      let [batch, left] = [[] as RgbImage[], patches.length];
      for await (const [{ size }, data] of extract(patches, { format: "raw" })) {
        batch.push({ ...size, data, channels: 3 });
        if (--left > 0 && batch.length < batchSize) continue;
        await written.append((await encoder.encode(batch)).data);
        batch = [];
      }
      await written.commit();
    } finally {
      await written.discard();
    }
    return patches.length;
  });
}
