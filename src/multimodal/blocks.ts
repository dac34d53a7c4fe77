// The kinds of image data, and how one file of each becomes a few numbers.

import { HistoloomError } from "../core/errors.ts";
import { checkFeaturesAreFinite, readFeatures } from "../formats/feature-file.ts";
import type { Volume } from "../formats/volume.ts";
import { readVolume } from "../formats/volume-file.ts";
import { withSlide } from "../sources/open.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { TempFileCache } from "../storage/temp-files.ts";
import type { Config, Modality } from "./config.ts";
import { describeThumbnail, describeVoxels, poolPatches } from "./descriptors.ts";
import type { FileColumn } from "./manifest.ts";

/** Each keeps its own columns, so that thumbnails never mix with embeddings. */
export const BLOCKS = {
  wsi_feat: { modality: "wsi", column: "path_wsi_feat" },
  wsi: { modality: "wsi", column: "path_wsi", unless: "path_wsi_feat" },
  mri_feat: { modality: "mri", column: "path_mri_feat" },
  mri: { modality: "mri", column: "path_mri", unless: "path_mri_feat" },
} as const satisfies Record<
  string,
  { modality: Modality; column: FileColumn; unless?: FileColumn }
>;

export type Block = keyof typeof BLOCKS;

/** A level this many times the thumbnail's side is too much to fetch tile by tile. */
const MAX_RANGED_REDUCTION = 8;

export async function readPooled(
  file: string,
  pooling: Config["wsi"]["pooling"],
): Promise<number[]> {
  const features = await readFeatures(file);
  checkFeaturesAreFinite(file, features);
  if (features.shape[0] === 0)
    throw new HistoloomError("corrupt", `${displayNameOf(file)} has no patches.`);
  return poolPatches(features, pooling);
}

/** A pyramid is read in place, by its small level. A flat slide is read whole, so it is copied first. */
export async function readThumbnail(
  file: string,
  { thumbnail_size: side, bins }: Config["wsi"],
  cache: TempFileCache,
): Promise<number[]> {
  const describe = (location: string, isCheap: boolean): Promise<number[] | undefined> =>
    withSlide(location, {}, async (slide) => {
      const smallest = slide.levels[slide.levels.length - 1];
      const isFlat =
        slide.levels.length === 1 ||
        Math.max(smallest.width, smallest.height) > MAX_RANGED_REDUCTION * side;
      if (isFlat && !isCheap && /^(tiff|aperio)$/.test(slide.format)) return undefined;
      return describeThumbnail(
        await slide.thumbnail({
          width: Math.min(side, slide.width),
          height: Math.min(side, slide.height),
        }),
        bins,
      );
    });
  return (
    (await describe(file, false)) ??
    (cache.use(file, (path) => describe(path, true)) as Promise<number[]>)
  );
}

/** Without its axes of one voxel, which only some writers keep. */
function shapeOf({ size, channels }: Volume): string {
  return [...size, channels].filter((count) => count > 1).join("×");
}

export async function readVoxels(
  file: string,
  maskFile: string | undefined,
  settings: Config["mri"],
): Promise<number[]> {
  const [volume, mask] = [
    await readVolume(file),
    maskFile === undefined ? undefined : await readVolume(maskFile),
  ];
  if (maskFile && mask && shapeOf(mask) !== shapeOf(volume))
    throw new HistoloomError(
      "corrupt",
      `The mask ${displayNameOf(maskFile)} is ${shapeOf(mask)}, but ${displayNameOf(file)} is ${shapeOf(volume)}. A mask must have its volume's size.`,
    );
  const all =
    volume.data instanceof BigInt64Array
      ? Float64Array.from(volume.data, Number)
      : new Float64Array(volume.data);
  const values = all.filter(
    (value, i) => Number.isFinite(value) && Number(mask?.data[i] ?? value) !== 0,
  );
  if (values.length > 0) return describeVoxels(values, settings);
  throw new HistoloomError(
    "corrupt",
    `${displayNameOf(file)} has no ${mask ? "voxel in its mask" : "voxel that is not zero"}. Check the file, or take it out of the manifest.`,
  );
}
