// DeepPATH's tiles: a Deep Zoom grid at each magnification, without the glass.

import { join } from "node:path";
import { LabelMap } from "../annotations/label-map.ts";
import { classOf } from "../annotations/model.ts";
import { checkChoice, checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { boundsOf, type Size } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { mean } from "../core/numbers.ts";
import { encodeImage } from "../formats/images.ts";
import { withUniqueNames } from "../sources/batch.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { type PatchAnnotations, readSlideAnnotations } from "./annotated.ts";
import type { PatchEncoding } from "./cutter.ts";
import { namedAfter, openPatchFolder } from "./folder.ts";
import { type Patch, patchesOnGrid } from "./grid.ts";
import { nativeMagnificationOf, unknownMagnification } from "./magnification.ts";
import { SHARE_SAMPLES } from "./masks.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions, type SlideWork } from "./run.ts";

export interface DeepPathOptions
  extends PatchRunOptions,
    PatchAnnotations,
    Pick<PatchEncoding, "quality" | "normalise"> {
  /** Default 254, and 1 more on each inner side. */
  readonly size?: number;
  readonly overlap?: number;
  /** The largest percentage of glass in a tile. Default 50. */
  readonly background?: number;
  /** Default −1: the native one and all its halvings. */
  readonly magnification?: number;
  /** In place of what the slides record. */
  readonly nativeMagnification?: number;
  /** Default `jpeg`. */
  readonly format?: "jpeg" | "png";
  /** Tile the whole slide, and not only what was scanned. */
  readonly ignoreBounds?: boolean;
  /** Keep the tiles outside the annotations instead. */
  readonly outside?: boolean;
  /** The least percentage of a tile that is annotated, or outside. Default 50. */
  readonly minAnnotated?: number;
  /** Use only the annotations of this class or name. */
  readonly label?: string;
  readonly saveMasks?: boolean;
  /** `flat` is `<slide>/<slide>_<col>_<row>` with `<slide>_path.txt`, for one magnification. */
  readonly layout?: "deepzoom" | "flat";
}

/** 255 where a tile is wanted, and 0 elsewhere. */
type Selection = (patch: Patch, size: Size) => Uint8Array;

async function selectionOf(
  work: SlideWork,
  source: string,
  options: DeepPathOptions,
): Promise<Selection> {
  const { label, outside } = options;
  const chosen = (await readSlideAnnotations(work, source, options)).filter(
    (one) => label === undefined || one.isExclusion || classOf(one) === label || one.name === label,
  );
  if (chosen.every(({ isExclusion }) => isExclusion))
    work.warn(`It has no annotation${label === undefined ? "s" : ` labelled ${label}`}.`);
  const values = Object.fromEntries(chosen.map((one) => [classOf(one), outside ? 0 : 255]));
  const map = new LabelMap(chosen, { values, background: outside ? 255 : 0 });
  return (patch, size) => new Uint8Array(map.paint(patch, size).data);
}

async function writeSlide(
  work: SlideWork,
  output: string,
  options: DeepPathOptions,
): Promise<number> {
  const { slide, name } = work;
  const {
    size = 254,
    overlap = 1,
    background = 50,
    magnification = -1,
    format = "jpeg",
    minAnnotated = 50,
  } = options;
  const { annotations, quality = 90, normalise } = options;
  const known = options.nativeMagnification ?? nativeMagnificationOf(slide);
  if (known === undefined && magnification > 1) throw unknownMagnification(slide);
  if (known === undefined) work.warn("It records no magnification, and is taken for 1×.");
  const [native, isFlat] = [known ?? 1, options.layout === "flat"];
  if (magnification > native) work.warn(`It was scanned at ${native}×, so its tiles are enlarged.`);
  const region = options.ignoreBounds ? boundsOf(slide) : slide.bounds;
  const halvings = 1 + Math.ceil(Math.log2(Math.max(region.width, region.height)));
  const select =
    annotations === undefined ? undefined : await selectionOf(work, annotations, options);

  const paths: string[] = [];
  for (const power of magnification > 0
    ? [magnification]
    : range(halvings).map((level) => native / 2 ** level)) {
    const downsample = native / power;
    const grid = patchesOnGrid({
      region,
      size,
      footprint: size * downsample,
      overlap: overlap * downsample,
      edges: "clip",
    });
    const tiles = [...grid].filter(
      (tile) => !select || 100 * mean(select(tile, SHARE_SAMPLES)) >= 255 * minAnnotated,
    );
    const prefix = isFlat ? `${name}_` : "";
    const within = isFlat
      ? name
      : join(`${name}_files`, Number.isInteger(power) ? power.toFixed(1) : String(power));
    const folder = await openPatchFolder(
      join(output, within),
      namedAfter(prefix, /^\d+_\d+(_mask)?\.(jpeg|png)$/),
    );
    const encoding = { format, quality, normalise, filter: { maxGlass: background / 100 } };
    for await (const [tile, bytes] of work.extract(tiles, encoding)) {
      const stem = `${prefix}${tile.column}_${tile.row}`;
      paths.push(folder.write(`${stem}.${format}`, bytes));
      if (select && options.saveMasks)
        folder.write(
          `${stem}_mask.${format}`,
          await encodeImage({ ...tile.size, data: select(tile, tile.size), channels: 1 }, format),
        );
    }
    folder.finish();
  }
  if (isFlat)
    await writeAtomically(
      join(output, `${name}_path.txt`),
      paths.map((path) => `${path}\n`).join(""),
    );
  return paths.length;
}

/** Writes `<slide>_files/<magnification>/<column>_<row>.jpeg`. */
export async function writeDeepPathTiles(
  locations: readonly string[],
  output: string,
  options: DeepPathOptions = {},
): Promise<PatchRun> {
  const { magnification = -1, layout = "deepzoom" } = options;
  checkInteger("The size", options.size ?? 1, 1);
  checkInteger("The overlap", options.overlap ?? 0, 0);
  checkInteger("The quality", options.quality ?? 1, 1, 100);
  for (const percent of [options.background, options.minAnnotated])
    checkInteger("A percentage", Math.ceil(percent ?? 0), 0, 100);
  checkChoice("The format", options.format ?? "jpeg", ["jpeg", "png"]);
  checkChoice("The layout", layout, ["deepzoom", "flat"]);
  checkPositive("The native magnification", options.nativeMagnification ?? 1);
  if (magnification !== -1) checkPositive("The magnification", magnification);
  else if (layout === "flat")
    throw new HistoloomError(
      "invalid-argument",
      "The flat layout holds one magnification. Name it with -M.",
    );
  if (
    options.annotations === undefined &&
    (options.saveMasks || options.outside || options.label !== undefined)
  )
    throw new HistoloomError(
      "invalid-argument",
      "Masks and labels come from annotations. Name those with -x.",
    );
  return forEachSlide(withUniqueNames(locations), options, (work) =>
    writeSlide(work, output, options),
  );
}
