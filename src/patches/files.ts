// Our own layout: a folder of pictures for each slide, and a table of their places and labels.

import { join } from "node:path";
import { LabelMap } from "../annotations/label-map.ts";
import { checkChoice, checkInteger, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { roundTo } from "../core/numbers.ts";
import { formatCsv } from "../formats/csv.ts";
import { stemOf, withUniqueNames } from "../sources/batch.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import { type PatchAnnotations, readSlideAnnotations } from "./annotated.ts";
import { patchesAt, readPatchCoordinates } from "./coordinates.ts";
import { namedAfter, openPatchFolder } from "./folder.ts";
import type { Patch } from "./grid.ts";
import { findCompanion, readSlideMask, SHARE_SAMPLES, sharesOf } from "./masks.ts";
import { checkPatchOptions, footprintOf, type PatchOptions, planPatches } from "./plan.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions, type SlideWork } from "./run.ts";

export interface PatchFileOptions extends PatchRunOptions, PatchAnnotations {
  /** Microns per pixel of a patch, its side, and the step to the next. Default 0.5, 256 and the side. */
  readonly patchMpp?: number;
  readonly patchSize?: number;
  readonly patchStep?: number;
  /** The share of a patch that must be tissue. Default 0.25. */
  readonly minTissue?: number;
  readonly keepInk?: boolean;
  /** A tissue mask to use, as an image or `.npy`, or a folder of them. */
  readonly mask?: string;
  /** Patches that were planned elsewhere, as `.h5`, `.npy` or `.npz`, or a folder of them. */
  readonly coords?: string;
  /** Default `jpeg`. Without a quality, it is 90, or the slide's own tiles where they are the patches. */
  readonly format?: "jpeg" | "png";
  readonly quality?: number;
  /** The share of a patch that one class must cover to be its label. Default 0.5. */
  readonly minLabel?: number;
  readonly labelledOnly?: boolean;
}

interface LabelledPatch extends Patch {
  readonly label?: string;
  readonly share?: number;
}

async function plan(
  { slide, location }: SlideWork,
  grid: PatchOptions,
  options: PatchFileOptions,
): Promise<Patch[]> {
  const named = (...endings: string[]): string[] =>
    endings.map((ending) => stemOf(location) + ending);
  if (options.coords !== undefined) {
    const file = await findCompanion(
      options.coords,
      named(".h5", "_patches.h5", ".npy", ".npz", ".coordinates.npz"),
    );
    const { corners, ...recorded } = await readPatchCoordinates(file);
    const footprint = recorded.footprint ?? footprintOf(slide, grid);
    return patchesAt(displayNameOf(file), slide, {
      corners,
      footprint,
      size: options.patchSize ?? recorded.size ?? grid.size,
    });
  }
  const tissue =
    options.mask === undefined
      ? (await findSlideTissue(slide, options.keepInk)).tissue
      : await readSlideMask(
          await findCompanion(options.mask, named(".png", ".tif", ".tiff", ".npy")),
          slide,
        );
  const planned = planPatches(slide, tissue, grid);
  // Files need no particular order, and a slide's tiles are stored by rows.
  return patchesAt(slide.name, slide, planned).sort((a, b) => a.y - b.y || a.x - b.x);
}

function label(patches: readonly Patch[], map: LabelMap, minLabel: number): LabelledPatch[] {
  const names = new Map(Object.entries(map.values).map(([name, value]) => [value, name]));
  return patches.map((patch) => {
    const shares = map.touches(patch) ? sharesOf(map.paint(patch, SHARE_SAMPLES).data) : [];
    const [value = 0, share = 0] = shares.find(([own]) => own !== map.background) ?? [];
    return {
      ...patch,
      label: share >= minLabel ? names.get(value) : undefined,
      share: roundTo(share, 3),
    };
  });
}

/** Writes `<output>/<slide>/<slide>_<x>_<y>.jpg`, and `patches.csv` beside them. */
export async function writePatchFiles(
  locations: readonly string[],
  output: string,
  options: PatchFileOptions = {},
): Promise<PatchRun> {
  const { patchMpp: mpp = 0.5, patchSize: size = 256, patchStep: step, minTissue = 0.25 } = options;
  const { format = "jpeg", quality, minLabel = 0.5, annotations, labelledOnly } = options;
  const grid = { mpp, size, step, minTissue };
  checkPatchOptions(grid);
  checkChoice("The format", format, ["jpeg", "png"]);
  checkInteger("The quality", quality ?? 1, 1, 100);
  checkShare("The least share of a label", minLabel);
  if (labelledOnly && annotations === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "Only labelled patches are wanted. Name their --annotations.",
    );

  return forEachSlide(withUniqueNames(locations), options, async (work) => {
    const { name } = work;
    const map = annotations && new LabelMap(await readSlideAnnotations(work, annotations, options));
    const planned = await plan(work, grid, options);
    const labelled: LabelledPatch[] = map ? label(planned, map, minLabel) : planned;
    const patches = labelled.filter((patch) => !labelledOnly || patch.label !== undefined);
    const folder = await openPatchFolder(
      join(output, name),
      namedAfter(name, /^_-?\d+_-?\d+\.(jpg|png)$/),
    );
    const rows = [];
    for await (const [{ x, y, width, label, share }, bytes] of work.extract(patches, {
      format,
      quality,
    })) {
      const file = `${name}_${x}_${y}.${format === "png" ? "png" : "jpg"}`;
      folder.write(file, bytes);
      rows.push({ file, x, y, side: width, label, label_share: share });
    }
    await writeAtomically(
      join(output, name, "patches.csv"),
      formatCsv(rows, ["file", "x", "y", "side", "label", "label_share"]),
    );
    folder.finish();
    return rows.length;
  });
}
