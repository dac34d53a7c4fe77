// From annotated slides to nuclei with classes and folds.

import { join } from "node:path";
import { checkChoice, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { type Point, scalePoint } from "../core/geometry.ts";
import { sum } from "../core/numbers.ts";
import { rowsOf, stackRows } from "../core/tensor.ts";
import { digestOf, readWeights, saveWeights } from "../nn/weights.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { assignFolds } from "../stats/folds.ts";
import { writeAtomically } from "../storage/atomic.ts";
import {
  type Annotations,
  formatAnnotations,
  OTHER_DISTANCE,
  readAnnotations,
  withOtherDots,
} from "./annotations.ts";
import { areaOfRings } from "./areas.ts";
import {
  type Backbone,
  type BackboneOptions,
  type EmbeddedNuclei,
  readEmbeddedNuclei,
  tensorsOfNuclei,
  withBackbone,
} from "./backbone.ts";
import { type Case, findCases } from "./cases.ts";
import { CHALLENGE_MPP, classesAmong, classNameOf, OTHER } from "./classes.ts";
import { matchOptimally } from "./matching.ts";
import { areaWithin } from "./point-files.ts";
import { UNITS, type Unit } from "./units.ts";

export interface ExampleOptions extends BackboneOptions {
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
  /** Of the annotations. Default `px`, at level 0. */
  readonly unit?: Unit;
  /** The types to tell apart. Dots of any further type count as `other`. Default: all. */
  readonly classes?: readonly string[];
  /** In microns. A nucleus this far from every dot is `other`. Default 7.5. */
  readonly otherDistance?: number;
  /** In microns. A dot and its nucleus lie this near. Default 3.63, which is 15 of the challenge's pixels. */
  readonly pairRadius?: number;
  /** Default 5. */
  readonly folds?: number;
  /** A column of the table, or `cell-count`, whose values are spread evenly over the folds. */
  readonly balanceBy?: string;
  /** Default 42. */
  readonly seed?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number, activity: string): void;
}

export interface Nucleus {
  /** In microns. */
  readonly point: Point;
  readonly embedding: Float32Array;
  /** Its dot's class, if it has a dot. */
  readonly label?: number;
}

interface AnnotatedCase extends Case {
  readonly marks: Annotations;
  readonly mpp: number;
  readonly areaMm2: number;
}

export interface PreparedCase extends AnnotatedCase {
  readonly fold: number;
  readonly nuclei: readonly Nucleus[];
  /** The annotator's dots, and how many of them lie on a nucleus. */
  readonly dots: number;
  readonly paired: number;
}

export interface Examples {
  readonly classes: readonly string[];
  readonly backbone: Pick<Backbone, "name" | "id">;
  readonly cases: readonly PreparedCase[];
}

export const DEFAULT_SEED = 42;
const BY_CELL_COUNT = "cell-count";
const COUNT_BINS = 5;
/** Dots that are strewn at random over dense tissue hit a nucleus about this often. */
const CHANCE_PAIRING = 0.3;

function annotate(found: Case, { mpp: given, unit }: ExampleOptions): Promise<AnnotatedCase> {
  return withSlide(found.image, { mpp: given }, async (slide) => {
    const mpp = slide.requireMpp();
    const origin = [slide.bounds.x, slide.bounds.y] as const;
    const marks = await readAnnotations(found.annotations, { mpp, unit, size: slide, origin });
    return {
      ...found,
      marks,
      mpp,
      areaMm2: (areaWithin(marks.rois) || slide.width * slide.height * mpp ** 2) / 1e6,
    };
  });
}

function chooseClasses(cases: readonly AnnotatedCase[], wanted?: readonly string[]): string[] {
  const present = new Set(cases.flatMap(({ marks }) => marks.dots.map(({ label }) => label)));
  const names = wanted?.map(classNameOf);
  const absent = names?.find((name) => name !== OTHER && !present.has(name));
  if (absent === undefined) return classesAmong(names ?? present);
  throw new HistoloomError(
    "invalid-argument",
    `No dot is labelled ${absent}. The labels are: ${[...present].join(", ")}.`,
  );
}

function foldsOf(
  cases: readonly AnnotatedCase[],
  { folds = 5, seed = DEFAULT_SEED, balanceBy }: ExampleOptions,
): number[] {
  const byCount = cases.toSorted((a, b) => a.marks.dots.length - b.marks.dots.length);
  const binned = cases.map((one) => ({
    ...one,
    stratum: String(Math.floor((COUNT_BINS * byCount.indexOf(one)) / cases.length)),
  }));
  return assignFolds(balanceBy === BY_CELL_COUNT ? binned : cases, folds, seed);
}

/** The backbone is the slow part, so what a network found is kept for the next training. */
async function embed(
  slide: Slide,
  { marks, mpp }: AnnotatedCase,
  backbone: Backbone,
  cache: string,
  signal?: AbortSignal,
): Promise<EmbeddedNuclei> {
  const stamp = await digestOf([slide.name, slide.version, backbone.id, mpp, marks.rois], []);
  const cached = backbone.id && (await readWeights(cache).catch(() => undefined));
  if (cached && cached.config === stamp) return readEmbeddedNuclei(cache);
  const area = areaOfRings(
    marks.rois.map((ring) => ring.map((point) => scalePoint(point, 1 / mpp))),
  );
  const parts: EmbeddedNuclei[] = [];
  for await (const part of backbone.nucleiOf(slide, area)) {
    signal?.throwIfAborted();
    parts.push(part);
  }
  const rows = parts.flatMap(({ embeddings }) => rowsOf(embeddings));
  const nuclei = {
    points: parts.flatMap(({ points }) => points),
    embeddings: stackRows(rows, rows[0]?.length ?? 0),
  };
  if (!backbone.id) return nuclei;
  await saveWeights(cache, { tensors: tensorsOfNuclei(nuclei), config: stamp });
  // Reading it back rounds the positions as the next training will find them.
  return readEmbeddedNuclei(cache);
}

function label(
  one: AnnotatedCase,
  found: EmbeddedNuclei,
  classes: readonly string[],
  { otherDistance = OTHER_DISTANCE, pairRadius = 15 * CHALLENGE_MPP }: ExampleOptions,
): Omit<PreparedCase, "fold"> {
  const points = found.points.map((point) => scalePoint(point, one.mpp));
  const marks = withOtherDots(one.marks, points, otherDistance);
  const pairs = matchOptimally(
    marks.dots.map(({ point }) => point),
    points,
    pairRadius,
  );
  const classOf = (name: string): number => classes.indexOf(classes.includes(name) ? name : OTHER);
  const labels = new Map(pairs.map((pair) => [pair.found, classOf(marks.dots[pair.truth].label)]));
  const dots = one.marks.dots.length;
  return {
    ...one,
    marks,
    nuclei: rowsOf(found.embeddings).map((embedding, i) => ({
      point: points[i],
      embedding,
      label: labels.get(i),
    })),
    dots,
    paired: pairs.filter(({ truth }) => truth < dots).length,
  };
}

function checkExamples(cases: readonly PreparedCase[], unit: Unit): void {
  const [dots, paired] = [sum(cases.map((one) => one.dots)), sum(cases.map((one) => one.paired))];
  if (paired < CHANCE_PAIRING * dots) {
    const message = `Only ${paired} of ${dots} dots lie on a nucleus. They were read in ${unit}: check their unit (--unit), and the slides' mpp.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const [first, ...rest] = cases.filter(({ nuclei }) => nuclei.length > 0);
  const stray = rest.find(
    ({ nuclei }) => nuclei[0].embedding.length !== first.nuclei[0].embedding.length,
  );
  if (stray)
    throw new HistoloomError(
      "corrupt",
      `The embeddings of ${stray.name} and ${first.name} differ in width. Make them with one backbone.`,
    );
}

/** Also writes `embeddings/<case>.safetensors` and `annotations/<case>_3class.xml` in `folder`. */
export async function prepareExamples(
  set: string,
  folder: string,
  options: ExampleOptions,
): Promise<Examples> {
  const { balanceBy, unit = "px", signal } = options;
  checkChoice("unit", unit, UNITS);
  for (const name of ["otherDistance", "pairRadius"] as const)
    checkPositive(name, options[name] ?? 1);
  // Every annotation is read before any slide is segmented, so that a bad one costs no time.
  const annotated: AnnotatedCase[] = [];
  for (const found of await findCases(set, balanceBy === BY_CELL_COUNT ? undefined : balanceBy))
    annotated.push(await annotate(found, options));
  const classes = chooseClasses(annotated, options.classes);
  const folds = foldsOf(annotated, options);

  return withBackbone(options, async (backbone) => {
    const cases: PreparedCase[] = [];
    for (const [i, one] of annotated.entries()) {
      options.onProgress?.(i / annotated.length, `finding the nuclei of ${one.name}`);
      const cache = join(folder, "embeddings", `${one.name}.safetensors`);
      const found = await withSlide(one.image, { mpp: one.mpp }, (slide) =>
        embed(slide, one, backbone, cache, signal),
      );
      cases.push({ ...label(one, found, classes, options), fold: folds[i] });
      await writeAtomically(
        join(folder, "annotations", `${one.name}_3class.xml`),
        formatAnnotations(cases[i].marks, one.mpp),
      );
    }
    checkExamples(cases, unit);
    return { classes, cases, backbone: { name: backbone.name, id: backbone.id } };
  });
}
