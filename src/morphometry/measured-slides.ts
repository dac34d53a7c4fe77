// Finding slides' tables, ours or CellProfiler's, and the unit in which they can be pooled.

import { basename, dirname } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { SCALE_TOLERANCE } from "../sources/levels.ts";
import { exists, readJson } from "../storage/file.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { absoluteLocation } from "../storage/locations.ts";
import { NAMES, type SlideMeasurement, slideFilesOf } from "./layout.ts";
import type { ObjectKind } from "./options.ts";

export interface MeasuredSlide {
  readonly slide: string;
  readonly files: ReturnType<typeof slideFilesOf>;
  /** Imported tables have none. */
  readonly record: SlideMeasurement | undefined;
  readonly mpp: number | undefined;
}

async function readRecord(path: string): Promise<SlideMeasurement | undefined> {
  const record = await readJson<SlideMeasurement>(path);
  if (record === undefined || (record?.mpp > 0 && record.tiles >= 0)) return record;
  const message = `${path} states no pixel size or no count of tiles. Measure the slide again.`;
  throw new HistoloomError("corrupt", message);
}

/** @param mpp For tables that state none. */
export async function findMeasuredSlides(
  inputs: readonly string[],
  objects: ObjectKind,
  mpp?: number,
): Promise<MeasuredSlide[]> {
  const { table } = NAMES[objects];
  const pattern = new RegExp(`^${table}_(?:out_of_pigment_)?(.+)\\.txt$`, "s");
  const folders = new Map<string, string>();
  for (const input of inputs) {
    if (!(await exists(input))) {
      throw new HistoloomError("invalid-argument", `${input} does not exist. Check the path.`);
    }
    for (const path of (await isFolder(input))
      ? await listFiles(input, async () => true)
      : [input]) {
      const slide = pattern.exec(basename(path))?.[1];
      if (slide === undefined) continue;
      const folder = dirname(absoluteLocation(path));
      if ((folders.get(slide) ?? folder) !== folder) {
        const message = `Slide ${slide} has tables in both ${folders.get(slide)} and ${folder}. Name only one of them.`;
        throw new HistoloomError("invalid-argument", message);
      }
      folders.set(slide, folder);
    }
  }
  if (folders.size === 0) {
    const message = `No ${table}_<slide>.txt was found in ${inputs.join(", ")}. Name the output of histoloom nuclei measure, or of CellProfiler.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const slides: MeasuredSlide[] = [];
  for (const [slide, folder] of [...folders].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const files = slideFilesOf(folder, slide, objects);
    const record = await readRecord(files.record);
    slides.push({ slide, files, record, mpp: record?.mpp ?? mpp });
  }
  return slides;
}

/** The pixel size to convert all slides to. Undefined if none states one, and none is wanted. */
export function commonMpp(slides: readonly MeasuredSlide[], wanted?: number): number | undefined {
  const [unknown] = slides.filter(({ mpp }) => mpp === undefined);
  const known = slides.flatMap(({ slide, mpp }) => (mpp === undefined ? [] : { slide, mpp }));
  if (unknown && known.length === 0 && wanted === undefined) return undefined;
  if (unknown) {
    const message = `The tables of ${unknown.slide} state no pixel size, so they cannot be brought to one scale with others. Give theirs with --mpp.`;
    throw new HistoloomError("mpp-unknown", message);
  }
  const [first] = known;
  const other = known.find(({ mpp }) => Math.abs(mpp / first.mpp - 1) > SCALE_TOLERANCE);
  if (wanted !== undefined || !other) return wanted ?? first.mpp;
  const message = `${first.slide} was measured at ${first.mpp} µm per pixel and ${other.slide} at ${other.mpp}. Measure them at one scale, or convert both with --to-mpp.`;
  throw new HistoloomError("invalid-argument", message);
}
