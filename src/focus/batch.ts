// Focus maps of many files, each saved as soon as it is made.

import { checkInteger, checkShare } from "../core/checks.ts";
import { forEachConcurrently } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { type FileFailure, failureOf, type NamedFile, withUniqueNames } from "../sources/batch.ts";
import { SLIDE_EXTENSIONS, withSlide } from "../sources/open.ts";
import type { OpenOptions } from "../sources/slide.ts";
import { withoutCompanions } from "../sources/slide-files.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { displayNameOf, fileNameOf } from "../storage/locations.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import type { FocusMap } from "./map.ts";
import { type FocusOptions, type FocusSettings, resolveFocusOptions } from "./options.ts";
import { FOCUS_FOLDERS, type FocusOutputOptions, outputOf, saveSlideFocus } from "./save.ts";
import type { Sweep } from "./slide.ts";
import {
  type FocusPool,
  type FocusSummary,
  isBmp,
  isMappedWhole,
  mapTiled,
  mapWhole,
  summaryOf,
  withFocusPool,
} from "./tasks.ts";

export interface FocusBatchOptions
  extends FocusOptions,
    FocusOutputOptions,
    Pick<Sweep, "mapSide" | "tileSide" | "signal">,
    Pick<OpenOptions, "mpp" | "skipBadTiles"> {
  /** Threads. Default: one for each core, up to 8. */
  readonly workers?: number;
  /** The most images that are under way at once. Default: one for each thread. */
  readonly batchSize?: number;
  /** Work in tiles even on images of up to 2²⁵ pixels. */
  readonly tiled?: boolean;
  /** In tiles, an 8-bit colour slide with a pixel size is mapped within its tissue. This takes in the glass too. */
  readonly includeGlass?: boolean;
  onProgress?(progress: {
    readonly completed: number;
    readonly total: number;
    readonly path: string;
    readonly share: number;
  }): void;
}

export interface MappedFile extends FocusSummary {
  readonly input: string;
  /** What its files' names begin with: its stem, unless another file has that. */
  readonly name: string;
  /** Level-0 pixels to one of the maps'. It exceeds 1 only for slides. */
  readonly mapDownsample: number;
}

export interface FocusBatch {
  /** By path. Empty if they were written to a folder. */
  readonly results: Map<string, FocusMap>;
  readonly images: readonly MappedFile[];
  readonly failures: readonly FileFailure[];
}

/** The images and slides in a folder, sorted. The case of an extension does not matter. */
export async function findFocusImages(
  folder: string,
  options: { readonly extensions?: readonly string[]; readonly recursive?: boolean } = {},
): Promise<string[]> {
  const { extensions = [...SLIDE_EXTENSIONS, "bmp"], recursive = false } = options;
  if (!(await isFolder(folder)))
    throw new HistoloomError("not-found", `${folder} is no folder. Check the path.`);
  const endings = extensions.map((own) => own.toLowerCase().replace(/^\.?/, "."));
  // The pictures of an earlier run are no input.
  const files = await listFiles(
    folder,
    async (inner) => recursive && !FOCUS_FOLDERS.includes(fileNameOf(inner)),
  );
  return withoutCompanions(
    files.filter((file) => endings.some((own) => file.toLowerCase().endsWith(own))).sort(),
  );
}

async function mapFile(
  pool: FocusPool,
  { location, name }: NamedFile,
  settings: FocusSettings,
  options: FocusBatchOptions,
  onProgress: (share: number) => void,
): Promise<[MappedFile, FocusMap | undefined]> {
  const output = outputOf(name, options);
  const [input, open] = [
    displayNameOf(location),
    { mpp: options.mpp, skipBadTiles: options.skipBadTiles },
  ];
  const whole =
    options.tiled && !isBmp(location)
      ? undefined
      : await mapWhole(pool, location, open, { settings, output });
  if (whole) return [{ input, name, ...whole.summary, mapDownsample: 1 }, whole.map];

  return withSlide(location, open, async (slide) => {
    // Tissue is told from glass by its colour, which a grey or fluorescence image does not have.
    const isBrightfield = slide.channels >= 3 && slide.sampleType === "uint8";
    const isMasked = isBrightfield && slide.mpp !== undefined && !options.includeGlass;
    const tissue = isMasked ? (await findSlideTissue(slide)).tissue : undefined;
    const map = await mapTiled(pool, slide, { location, open }, settings, {
      ...options,
      tissue,
      onProgress,
    });
    if (output) await saveSlideFocus(slide, map, output);
    const { mapDownsample } = map;
    return [{ input, name, ...summaryOf(map), mapDownsample }, output ? undefined : map];
  });
}

export function checkBatchOptions(options: FocusBatchOptions): void {
  for (const name of ["workers", "batchSize", "mapSide", "tileSide"] as const)
    checkInteger(name, options[name] ?? 1, 1);
  checkShare("alpha", options.alpha ?? 0);
}

/** Starting threads takes longer than mapping one image. */
async function isOneImage(locations: readonly string[], settings: FocusSettings): Promise<boolean> {
  if (locations.length !== 1) return locations.length === 0;
  return withSlide(locations[0], {}, async (slide) => isMappedWhole(slide, settings)).catch(
    () => true,
  );
}

/** Files are read as grey of their own depth. One that fails is reported, and stops no other. */
export async function mapFocus(
  locations: readonly string[],
  options: FocusBatchOptions = {},
): Promise<FocusBatch> {
  const settings = resolveFocusOptions(options);
  checkBatchOptions(options);
  const files = withUniqueNames(locations);
  const outcomes = new Map<NamedFile, FileFailure | [MappedFile, FocusMap | undefined]>();
  const underWay = new Map<NamedFile, number>();
  const report = (path: string): void => {
    const share = (outcomes.size + sum(underWay.values())) / files.length;
    options.onProgress?.({ completed: outcomes.size, total: files.length, path, share });
  };
  await withFocusPool((await isOneImage(locations, settings)) ? 1 : options.workers, (pool) =>
    forEachConcurrently(
      files,
      Math.min(pool.threads, options.batchSize ?? Infinity),
      async (file) => {
        options.signal?.throwIfAborted();
        const outcome = await mapFile(pool, file, settings, options, (share) => {
          underWay.set(file, share);
          report(file.location);
        }).catch((error) => failureOf(file.location, error));
        underWay.delete(file);
        outcomes.set(file, outcome);
        report(file.location);
      },
    ),
  );
  const [results, images, failures] = [
    new Map<string, FocusMap>(),
    [] as MappedFile[],
    [] as FileFailure[],
  ];
  for (const file of files) {
    const outcome = outcomes.get(file);
    if (Array.isArray(outcome)) {
      images.push(outcome[0]);
      if (outcome[1]) results.set(file.location, outcome[1]);
    } else if (outcome) failures.push(outcome);
  }
  return { results, images, failures };
}
