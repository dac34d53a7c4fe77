// What CLAM's create_patches_fp.py writes: patches, masks, stitches and the process list.

import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { RgbImage } from "../core/raster.ts";
import { beginHdf5 } from "../formats/hdf5.ts";
import { encodeImage } from "../formats/images.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { displayNameOf, isPresent } from "../storage/locations.ts";
import { encodeClamPatches } from "./clam.ts";
import { type ClamParameters, readClamPreset, resolveClamParameters } from "./clam-parameters.ts";
import { drawOutlines, stitch } from "./clam-pictures.ts";
import {
  entriesFor,
  type ProcessEntry,
  readProcessList,
  writeProcessList,
} from "./clam-process-list.ts";
import { cornersLikeClam, levelOf, readOverview, segmentLikeClam } from "./clam-regions.ts";
import { patchesAt } from "./coordinates.ts";
import type { Patch } from "./grid.ts";
import { type PatchPlan, wholeIfNear } from "./plan.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions, type SlideWork } from "./run.ts";

export interface ClamOptions extends PatchRunOptions {
  /** In the pixels of `patchLevel`. Default 256, 256 and level 0. */
  readonly patchSize?: number;
  readonly stepSize?: number;
  readonly patchLevel?: number;
  /** A table of one row, or the name of one of CLAM's. */
  readonly preset?: string;
  /** These override the preset, and a process list overrides these. */
  readonly parameters?: Partial<ClamParameters>;
  /** An edited `process_list_autogen.csv`, here or in the output. Its rows with `process` 1 are done. */
  readonly processList?: string;
  /** What to write: masks, patches and stitches. With none of the three, all. */
  readonly seg?: boolean;
  readonly patch?: boolean;
  readonly stitch?: boolean;
  /** Pass over a slide that has its `.h5`. Default true. */
  readonly autoSkip?: boolean;
  /** The older form: the pixels too, without white and black patches, and `coords` at `patchLevel`. */
  readonly storePixels?: boolean;
}

async function entriesOf(
  locations: readonly string[],
  output: string,
  options: ClamOptions,
): Promise<ProcessEntry[]> {
  const { preset = "default", processList: list } = options;
  const parameters = resolveClamParameters(await readClamPreset(preset), options.parameters ?? {});
  if (list === undefined) return entriesFor(locations, parameters);
  // CLAM looks for it in the output.
  const isInOutput = !(await isPresent(list)) && (await exists(join(output, list)));
  return readProcessList(isInOutput ? join(output, list) : list, locations, parameters);
}

/** Returns the patches that are neither white nor black. */
async function storePixels(
  path: string,
  work: SlideWork,
  plan: PatchPlan,
  parameters: ClamParameters,
): Promise<Patch[]> {
  const { level, size } = plan;
  const levelSize = BigInt64Array.of(BigInt(level.width), BigInt(level.height));
  const attributes = {
    patch_level: BigInt(level.index),
    wsi_name: work.name,
    downsample: Float64Array.of(level.scaleX, level.scaleY),
    level_dim: levelSize,
    downsampled_level_dim: levelSize,
  };
  const file = await beginHdf5(path, {
    imgs: { data: new Uint8Array(), shape: [0, size, size, 3], attributes },
    coords: { data: new Int32Array(), shape: [0, 2], attributes: {} },
  });
  try {
    const filter = {
      minSaturation: parameters.white_thresh,
      minChannelMean: parameters.black_thresh,
    };
    const kept: Patch[] = [];
    for await (const [patch, pixels] of work.extract(patchesAt(work.name, work.slide, plan), {
      format: "raw",
      filter,
    })) {
      file.appendRows("imgs", pixels);
      file.appendRows("coords", Int32Array.of(patch.x / level.scaleX, patch.y / level.scaleY));
      kept.push(patch);
    }
    await file.commit();
    return kept;
  } finally {
    await file.discard();
  }
}

async function processSlide(
  work: SlideWork,
  entry: ProcessEntry,
  output: string,
  options: ClamOptions,
): Promise<number | null> {
  const [{ slide, name }, { parameters }] = [work, entry];
  const { patchSize: size = 256, stepSize = 256, patchLevel = 0 } = options;
  const isAll = !(options.seg || options.patch || options.stitch);
  const [segLevel, visLevel, stored] = [parameters.seg_level, parameters.vis_level, patchLevel].map(
    (index) => levelOf(slide, index),
  );
  const overview = await readOverview(slide, segLevel);
  const overviewAt = async (level: typeof segLevel): Promise<RgbImage> =>
    level === segLevel ? { ...overview, data: overview.data.slice() } : readOverview(slide, level);
  const savePicture = async (folder: string, picture: RgbImage): Promise<void> =>
    writeAtomically(
      join(output, folder, `${name}.jpg`),
      await encodeImage(picture, "jpeg", { quality: 85 }),
    );

  const regions = segmentLikeClam(slide, overview, parameters);
  entry.parameters = { ...parameters, seg_level: segLevel.index, vis_level: visLevel.index };
  if (regions.length === 0)
    work.warn(
      "No region of tissue is large enough. For a small sample, lower --a-t, as --preset bwh_biopsy does.",
    );
  await savePicture(
    "masks",
    drawOutlines(await overviewAt(visLevel), slide, regions, parameters.line_thickness),
  );
  if (!(isAll || options.patch || options.stitch)) return null;

  const downsample = wholeIfNear(stored.downsample);
  const [footprint, pitch] = [size, stepSize].map((length) => Math.round(length * downsample));
  const corners = cornersLikeClam(slide, regions, { footprint, pitch }, parameters);
  const level = { ...stored, scaleX: downsample, scaleY: downsample };
  const plan = { corners, footprint, level, size, mpp: (slide.mpp ?? Number.NaN) * downsample };
  let patches = patchesAt(name, slide, plan);
  if (isAll || options.patch) {
    const path = join(output, "patches", `${name}.h5`);
    if (options.storePixels) patches = await storePixels(path, work, plan, parameters);
    else await writeAtomically(path, await encodeClamPatches(plan, name));
  }
  if (isAll || options.stitch)
    await savePicture("stitches", stitch(await overviewAt(levelOf(slide, -1)), slide, patches));
  return patches.length;
}

export async function writeClamPatches(
  locations: readonly string[],
  output: string,
  options: ClamOptions = {},
): Promise<PatchRun> {
  const { patchSize = 256, stepSize = 256, patchLevel = 0, autoSkip = true, storePixels } = options;
  checkInteger("The patch size", patchSize, 1);
  checkInteger("The step size", stepSize, 1);
  checkInteger("The patch level", patchLevel, 0);
  const entries = await entriesOf(locations, output, options);
  const due = entries.filter(({ isDue }) => isDue);
  if (due.length === 0 && options.processList !== undefined)
    throw new HistoloomError(
      "invalid-argument",
      `No row of ${options.processList} has process 1. Set it for the slides to do.`,
    );
  const known = new Set(locations);
  const run = await forEachSlide(
    due,
    { ...options, workers: storePixels ? options.workers : 1 },
    async (work, entry) => {
      if (!known.has(entry.location))
        throw new HistoloomError(
          "not-found",
          `${entry.id} is not among the slides. Check the list.`,
        );
      await writeProcessList(output, entries, storePixels);
      const isSkipped = autoSkip && (await exists(join(output, "patches", `${entry.name}.h5`)));
      if (isSkipped)
        work.warn("It has its patches already. To make them again, pass --no-auto-skip.");
      const count = isSkipped ? null : await processSlide(work, entry, output, options);
      Object.assign(entry, { isDue: false, status: isSkipped ? "already_exist" : "processed" });
      return count;
    },
  );
  const failed = new Set(run.failures.map(({ input }) => input));
  for (const entry of due)
    if (failed.has(displayNameOf(entry.location)))
      Object.assign(entry, { isDue: false, status: "failed_seg" });
  await writeProcessList(output, entries, storePixels);
  return run;
}
