// A first look at every mask, which settles the classes and finds the faults before any training.

import { dirname } from "node:path";
import { classesOf } from "../annotations/label-map.ts";
import { type Annotation, classColours } from "../annotations/model.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, type Size } from "../core/geometry.ts";
import { mapValues } from "../core/groups.ts";
import type { Labels } from "../core/raster.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { displayNameOf } from "../storage/locations.ts";
import {
  type Coding,
  checkKnownValues,
  describeClasses,
  encodeClasses,
  MAX_CLASS_ID,
  type Painting,
  readLabelMap,
  type TissueClass,
  UNLABELLED,
  valuesIn,
} from "./classes.ts";
import type { Truth } from "./mask-file.ts";
import { type Presence, presenceOf } from "./presence.ts";
import { extentAt } from "./slides.ts";
import type { Pair } from "./truth.ts";
import { isAnnotationFile, readAnnotationsOf, withTruth } from "./truth.ts";

export interface LabelOptions extends Pick<Painting, "origin"> {
  /** Microns per pixel, for files that record none. */
  readonly mpp?: number;
  /** A JSON file of class names and their values. */
  readonly labelMap?: string;
  /** Mask values that nothing is learned from. */
  readonly ignore?: readonly number[];
  /** Take every value above 0 for one class. Default: only where the masks plainly number objects. */
  readonly binary?: boolean;
  /** What lies outside annotations. Default: background if they have one class, else ignored. */
  readonly unannotated?: "background" | "ignore";
  readonly signal?: AbortSignal;
  onWarning?(warning: string): void;
}

export interface LabelledSlide extends Pair, Size {
  readonly mpp: number | undefined;
  /** For each class. */
  readonly presence: readonly Presence[];
}

export interface LabelledSet {
  readonly slides: readonly LabelledSlide[];
  readonly classes: readonly TissueClass[];
  readonly coding: Coding;
}

const SURVEY_PIXELS = 2048 ** 2;
/** With fewer, values from 1 up without a gap could well be classes. */
const MIN_NUMBERED_OBJECTS = 8;
const MAX_CLASSES = 64;

async function readOverview(slide: Slide, truth: Truth): Promise<[Labels, downsample: number]> {
  const downsample = Math.ceil(Math.sqrt(areaOf(slide) / SURVEY_PIXELS));
  return [await truth.read(downsample, boundsOf(extentAt(slide, downsample))), downsample];
}

/** Instance masks count from 1 without a gap, each to its own end, or exceed what a class can be. */
function numbersObjects(valueLists: readonly (readonly number[])[]): boolean {
  const lists = valueLists.map((values) => values.filter((value) => value > 0));
  const ends = lists.map((values) => values.reduce((a, b) => Math.max(a, b), 0));
  const isGapless = lists.every(({ length }, i) => length >= 0.9 * ends[i]);
  if (ends.some((end) => end > MAX_CLASS_ID)) return true;
  return isGapless && new Set(ends).size > 2 && ends.some((end) => end >= MIN_NUMBERED_OBJECTS);
}

function paintingOf(
  annotations: readonly Annotation[],
  given: Painting["values"] | undefined,
  { unannotated, origin }: LabelOptions,
): Painting {
  const drawn = classesOf(annotations);
  const values = given
    ? mapValues(given, (value) => Math.max(UNLABELLED, value))
    : Object.fromEntries(drawn.map((name, i) => [name, i + 1]));
  const learned = drawn.filter((name) => values[name] >= 0);
  const isRest = unannotated ? unannotated === "background" : learned.length === 1;
  return { values, background: isRest ? 0 : UNLABELLED, origin };
}

function checkIds(ids: readonly number[], truths: string): void {
  const refuse = (problem: string): never => {
    throw new HistoloomError(
      "invalid-argument",
      `The labels in ${displayNameOf(truths)} ${problem}`,
    );
  };
  if (ids.length < 2)
    refuse(
      `have ${ids.length === 0 ? "no class" : `only the value ${ids[0]}`}. Training needs two classes or more.`,
    );
  if (ids.length > MAX_CLASSES || ids.some((id) => id > MAX_CLASS_ID))
    refuse(
      `have ${ids.length} values, up to ${ids.at(-1)}, and at most ${MAX_CLASSES} classes from 0 to ${MAX_CLASS_ID} can be learned. If they number objects, give --binary. If they are JPEGs, save them again without loss.`,
    );
}

export async function surveyLabels(
  found: readonly Pair[],
  options: LabelOptions,
): Promise<LabelledSet> {
  const { mpp, signal, ignore: ignored = [] } = options;
  const pairs = found.map((pair) => ({ ...pair, mpp }));
  const given = options.labelMap ? await readLabelMap(options.labelMap) : undefined;
  const drawn: (readonly Annotation[])[] = [];
  for (const { image, truth } of pairs.filter((pair) => isAnnotationFile(pair.truth)))
    drawn.push(await withSlide(image, {}, (slide) => readAnnotationsOf(slide, truth, options)));
  const annotations = drawn.flat();
  const painting = paintingOf(annotations, given?.values, options);
  const names = new Map(Object.entries(painting.values).map(([name, id]) => [id, name]));

  const valueLists: number[][] = [];
  for (const pair of pairs) {
    signal?.throwIfAborted();
    const [{ data }] = await withTruth(pair, painting, readOverview);
    const values = valuesIn(data).filter((value) => value >= 0 && !ignored.includes(value));
    if (given && !options.binary && !isAnnotationFile(pair.truth))
      checkKnownValues(pair.truth, values, names);
    valueLists.push(values);
  }
  const isBinary = options.binary ?? (names.size === 0 && numbersObjects(valueLists));
  if (isBinary && !options.binary)
    options.onWarning?.(
      "The masks seem to number objects, so all of those are one class. If the numbers are classes, give --no-binary.",
    );
  const colourOf = classColours(annotations);
  const classes = describeClasses(
    valueLists.flat().map((value) => (isBinary ? Math.min(value, 1) : value)),
    names,
  ).map((one) =>
    classesOf(annotations).includes(one.name) ? { ...one, colour: colourOf(one.name) } : one,
  );
  const coding = { painting, isBinary, ignored, ids: classes.map(({ id }) => id) };
  checkIds(coding.ids, dirname(found[0].truth));

  const slides: LabelledSlide[] = [];
  for (const pair of pairs) {
    signal?.throwIfAborted();
    await withTruth(pair, painting, async (slide, truth) => {
      const [labels, downsample] = await readOverview(slide, truth);
      const presence = presenceOf(encodeClasses(labels, coding), classes.length, downsample);
      slides.push({ ...pair, width: slide.width, height: slide.height, mpp: slide.mpp, presence });
    });
  }
  return { slides, classes, coding };
}
