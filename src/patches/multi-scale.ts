// The grid and multi-centre layouts of multi-scale-tools, from tissue masks or class masks.

import { join } from "node:path";
import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, fromEdges, intersect, type Rect, scaleRect } from "../core/geometry.ts";
import { roundHalfToEven } from "../core/numbers.ts";
import { createMask, crop, type Mask, paste } from "../core/raster.ts";
import { formatCsvRows } from "../formats/csv.ts";
import { readTable } from "../formats/table.ts";
import { countSet } from "../imaging/masks.ts";
import { withUniqueNames } from "../sources/batch.ts";
import { hasSlideExtension } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { fileNameOf, isPresent, resolveBeside } from "../storage/locations.ts";
import { type Patch, patchesOnGrid } from "./grid.ts";
import { nativeMagnificationOf } from "./magnification.ts";
import { findCompanion, readSlideMask, sharesOf } from "./masks.ts";
import {
  forEachSlide,
  namedAfter,
  openPatchFolder,
  type PatchRun,
  type PatchRunOptions,
  type SlideWork,
} from "./run.ts";

export interface MultiScaleOptions extends PatchRunOptions {
  /** With `<file>/<file>_mask_use.png` for tissue, as HistoQC writes it, or `<file>.png` for classes. */
  readonly masks: string;
  /** Default: whichever a slide has, tissue first. */
  readonly maskKind?: "tissue" | "classes";
  /** Default 1.25. */
  readonly maskMagnification?: number;
  /** A grid for each magnification, or concentric patches around the grid of the highest. Default `grid`. */
  readonly mode?: "grid" | "centres";
  /** Default 10 for a grid, and 10 and 5 for centres. */
  readonly magnifications?: readonly number[];
  /** In place of what the slides record. */
  readonly nativeMagnification?: number;
  /** Default 224. */
  readonly size?: number;
  /** The share of a patch that must be tissue, and one class. Default 0.7. */
  readonly fraction?: number;
  /** Mask pixels between patches. Default 0. */
  readonly gap?: number;
  /** Of two sections side by side, use only the larger. */
  readonly singleSection?: boolean;
  /** The class of each grey. Default 50, 100, 150, 200 and 250 for 0 to 4. */
  readonly greys?: Readonly<Record<string, number>>;
  /** Size cells in whole mask pixels, and guess the native magnification, as multi-scale-tools does. */
  readonly compat?: boolean;
}

const GREYS = { 50: 0, 100: 1, 150: 2, 200: 3, 250: 4 };
const NO_CLASS = -1;
const BAND_PIXELS = 20;
const MIN_CONTRAST = 0.1 * 255;

/** A table without a header, or with `path` for one. Paths count from here, or else from the table. */
export async function readSlideList(location: string): Promise<string[]> {
  const { rows } = await readTable(location, [["path", "slide", "filename"]], {
    isRow: ([cell]) => hasSlideExtension(cell.trim()),
  });
  const paths = rows.map((row) => row.text("path") || row.text("slide") || row.text("filename"));
  return Promise.all(
    paths.map(async (path) => ((await isPresent(path)) ? path : resolveBeside(location, path))),
  );
}

/** Clears the half with less tissue, if a nearly empty band runs between the two. */
function keepOneSection(mask: Mask): void {
  const { width, height } = mask;
  const [x, y, reach] = [width >> 1, height >> 1, BAND_PIXELS / 2];
  const splits = [
    [
      fromEdges(x - reach, 0, x + reach, height),
      fromEdges(0, 0, x, height),
      fromEdges(x, 0, width, height),
    ],
    [
      fromEdges(0, y - reach, width, y + reach),
      fromEdges(0, 0, width, y),
      fromEdges(0, y, width, height),
    ],
  ];
  const count = (rect: Rect): number => countSet(mask, intersect(rect, boundsOf(mask)));
  const [, first, second] = splits.find(([band]) => count(band) < 0.01 * areaOf(band)) ?? [];
  if (first === undefined) return;
  const lesser = count(first) >= count(second) ? second : first;
  paste(mask, createMask(lesser), lesser.x, lesser.y);
}

/** Paler slides are allowed paler patches. */
async function maxMeanOf(slide: Slide, mask: Mask): Promise<number> {
  const { data } = await slide.readResized(boundsOf(slide), mask, { rgb: true });
  let total = 0;
  for (let i = 0; i < mask.data.length; i++)
    if (mask.data[i] !== 0) total += data[3 * i] + data[3 * i + 1] + data[3 * i + 2];
  const mean = total / 3 / countSet(mask);
  return mean <= 155 ? 195 : mean <= 180 ? 200 : 205;
}

function magnificationOf(slide: Slide, { nativeMagnification, compat }: MultiScaleOptions): number {
  const guess = compat && slide.mpp ? (slide.mpp < 0.26 ? 40 : 20) : nativeMagnificationOf(slide);
  if (nativeMagnification ?? guess) return (nativeMagnification ?? guess) as number;
  throw new HistoloomError(
    "mpp-unknown",
    `${slide.name} records no magnification or pixel size. Give one with --native-magnification.`,
  );
}

function folderOf(
  name: string,
  magnification: number,
  centres: readonly number[] | undefined,
  hasClasses: boolean,
): string {
  const [kind, scale] = [hasClasses ? "pixel_wise_" : "", `magnification_${magnification}x`];
  if (centres === undefined) return join(`${kind}single_magnifications`, scale, name);
  const scales = hasClasses ? centres.join("_") : `_${centres.join("_")}_`;
  return join(`${kind}multi_magnifications_centers`, `MAGNIFICATIONS_${scales}`, name, scale);
}

async function writeSlide(
  work: SlideWork,
  output: string,
  magnifications: readonly number[],
  options: MultiScaleOptions,
): Promise<number> {
  const { slide, name } = work;
  const {
    maskKind,
    maskMagnification = 1.25,
    size = 224,
    fraction = 0.7,
    gap = 0,
    greys = GREYS,
    compat,
  } = options;
  const file = fileNameOf(work.location);
  const maskNames = { tissue: `${file}/${file}_mask_use.png`, classes: `${file}.png` };
  const maskFile = await findCompanion(
    options.masks,
    maskKind ? [maskNames[maskKind]] : Object.values(maskNames),
  );
  const hasClasses = maskKind ? maskKind === "classes" : !maskFile.endsWith("_mask_use.png");
  const mask = await readSlideMask(maskFile, slide);
  if (options.singleSection) keepOneSection(mask);
  const native = magnificationOf(slide, options);
  const nominal = native / maskMagnification;
  const isNominal = Math.abs(slide.width / nominal - mask.width) < 2;
  if (!isNominal)
    work.warn(`Its mask is not at ${maskMagnification}×, and was stretched over the slide.`);
  const ratio = isNominal ? nominal : slide.width / mask.width;

  const classes = new Map(Object.entries(greys).map(([grey, label]) => [Number(grey), label]));
  const unknown = hasClasses
    ? sharesOf(mask.data).filter(([grey]) => grey !== 0 && !classes.has(grey))
    : [];
  if (unknown.length > 0)
    work.warn(
      `Its mask has greys that are no class, such as ${unknown[0][0]}. Name them with --greys.`,
    );
  const sharesUnder = (patch: Rect): [number, number][] => {
    const cells = scaleRect(patch, 1 / ratio);
    return sharesOf(
      crop(mask, { ...cells, width: cells.width || 1, height: cells.height || 1 }).data,
    );
  };
  const classOf = (patch: Rect): number =>
    sharesUnder(patch).flatMap(([grey, share]) =>
      share >= fraction ? (classes.get(grey) ?? []) : [],
    )[0] ?? NO_CLASS;
  const isWanted = (patch: Rect): boolean =>
    hasClasses
      ? classOf(patch) !== NO_CLASS
      : 1 - (sharesUnder(patch).find(([grey]) => grey === 0)?.[1] ?? 0) >= fraction - 1e-9;
  const filter = { maxMean: await maxMeanOf(slide, mask), minContrast: MIN_CONTRAST };

  const centres = options.mode === "centres" ? magnifications : undefined;
  let [kept, total] = [[] as Patch[], 0];
  for (const [i, magnification] of magnifications.entries()) {
    const isContext = centres !== undefined && i > 0;
    const exact =
      compat && !isContext
        ? nominal * roundHalfToEven((size * maskMagnification) / magnification)
        : (size * native) / magnification;
    const footprint = Math.max(1, isContext ? Math.floor(exact) : Math.round(exact));
    const inset = (centre: Patch): number => Math.floor((centre.width - footprint) / 2);
    const pitch = (compat ? exact : footprint) + gap * ratio;
    const planned = isContext
      ? kept.map((centre) => ({
          ...centre,
          x: centre.x + inset(centre),
          y: centre.y + inset(centre),
          width: footprint,
          height: footprint,
        }))
      : [...patchesOnGrid({ region: boundsOf(slide), footprint, size, pitch })]
          .map((patch) => ({ ...patch, x: Math.round(patch.x), y: Math.round(patch.y) }))
          .filter(isWanted);

    const folder = await openPatchFolder(
      join(output, folderOf(name, magnification, centres, hasClasses)),
      namedAfter(name, /^_\d+\.png$/),
    );
    const written: [string, Patch][] = [];
    for await (const [patch, png] of work.extract(planned, {
      format: "png",
      filter: isContext ? undefined : filter,
    }))
      written.push([folder.write(`${name}_${written.length}.png`, png), patch]);
    if (!isContext) kept = written.map(([, patch]) => patch);
    const labelsOf = (patch: Patch, n: number): number[] =>
      !hasClasses ? [] : centres ? [kept[n], patch].map(classOf) : [classOf(patch)];
    folder.write(
      `${name}_coords_densely.csv`,
      formatCsvRows(written.map(([path, { x, y }]) => [path, 0, x, y, native])),
    );
    folder.write(
      `${name}_${hasClasses ? "labels" : "paths"}_densely.csv`,
      formatCsvRows(written.map(([path, patch], n) => [path, ...labelsOf(patch, n)])),
    );
    folder.finish();
    total += written.length;
  }
  return total;
}

/** A slide without a mask is reported, and stops no other. */
export async function writeMultiScalePatches(
  locations: readonly string[],
  output: string,
  options: MultiScaleOptions,
): Promise<PatchRun> {
  const { mode = "grid", magnifications = mode === "grid" ? [10] : [10, 5] } = options;
  checkChoice("The mode", mode, ["grid", "centres"]);
  for (const value of [
    ...magnifications,
    options.maskMagnification ?? 1,
    options.nativeMagnification ?? 1,
  ])
    checkPositive("A magnification", value);
  checkInteger("The size", options.size ?? 1, 1);
  checkInteger("The gap", options.gap ?? 0, 0);
  checkShare("The fraction", options.fraction ?? 0);
  const falling = [...new Set(magnifications)].sort((a, b) => b - a);
  return forEachSlide(withUniqueNames(locations, fileNameOf), options, (work) =>
    writeSlide(work, output, falling, options),
  );
}
