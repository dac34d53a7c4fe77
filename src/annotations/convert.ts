// From any annotation file to any other, or to a label mask.

import { resolve } from "node:path";
import { checkChoice, checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Point, Size } from "../core/geometry.ts";
import { groupBy } from "../core/groups.ts";
import { listSome } from "../core/words.ts";
import { withSlide } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { type AnnotationFormat, formatAnnotationFile, readAnnotationFile } from "./files.ts";
import { LabelMap, type LabelMapOptions } from "./label-map.ts";
import { MASK_NAME, type MaskOptions, writeLabelMask } from "./masks.ts";
import { type Annotation, classOf } from "./model.ts";
import { type Canvas, type Origin, originOn, placementWarnings } from "./placement.ts";

export interface ConvertAnnotationOptions extends LabelMapOptions, MaskOptions {
  /** Default by the output's extension: .geojson, .xml for ASAP, .json for Camelyon, or a mask's. */
  readonly to?: AnnotationFormat | "mask";
  /** The classes to keep. Default: all. */
  readonly labels?: readonly string[];
  /** The classes that are cut out of all others. Default: ASAP's `_2` and `Exclusion`. */
  readonly exclude?: readonly string[];
  /** The slide that they were drawn on, for its size, its pixel size and its bounds. */
  readonly slide?: string;
  /** For a mask without a slide, in level-0 pixels. */
  readonly size?: Size;
  /** Where GeoJSON's (0, 0) lies on the slide. `bounds` is where QuPath puts it. Default (0, 0). */
  readonly origin?: Origin;
  /** Apply `origin` only to what is read. */
  readonly keepLevel0?: boolean;
}

export interface ConvertedAnnotations {
  readonly input: string;
  readonly output: string;
  readonly from: AnnotationFormat;
  readonly to: AnnotationFormat | "mask";
  /** How many annotations of each class were read and kept. */
  readonly classes: Readonly<Record<string, number>>;
  readonly exclusions: number;
  /** Of a mask: its size, and the value of each class. */
  readonly mask?: Size & { readonly values: Readonly<Record<string, number>> };
  readonly warnings: readonly string[];
}

function targetOf(
  output: string,
  given: ConvertAnnotationOptions["to"],
): ConvertedAnnotations["to"] {
  if (given) checkChoice("The format", given, ["geojson", "asap", "aperio", "camelyon", "mask"]);
  const extensions = [
    [/\.geojson$/i, "geojson"],
    [/\.xml$/i, "asap"],
    [/\.json$/i, "camelyon"],
    [MASK_NAME, "mask"],
  ] as const;
  const byName = extensions.find(([pattern]) => pattern.test(output))?.[1];
  const target = given ?? byName;
  if (target && (target === "mask") === (byName === "mask")) return target;
  const message = `Cannot write ${target ?? "annotations"} to ${output}. End a mask in .png, .npy or .tif, and others in .geojson, .xml or .json.`;
  throw new HistoloomError("invalid-argument", message);
}

function originOf({ origin }: ConvertAnnotationOptions, canvas?: Canvas): Point | undefined {
  if (canvas) return originOn(canvas, origin);
  if (origin !== "bounds") return origin;
  throw new HistoloomError(
    "invalid-argument",
    "The origin is to be the slide's bounds. Name the slide with --slide.",
  );
}

function warningsOf(
  { input, from, to }: Pick<ConvertedAnnotations, "input" | "from" | "to">,
  annotations: readonly Annotation[],
  classes: readonly string[],
  canvas: Canvas | undefined,
  { origin, labels, values, keepLevel0 }: ConvertAnnotationOptions,
): string[] {
  const flat = annotations.filter(({ shape }) => shape.kind !== "area").length;
  const absent = (labels ?? []).filter((name) => !classes.includes(name));
  const unnumbered =
    to === "mask" && values ? classes.filter((name) => !Object.hasOwn(values, name)) : [];
  const meetsQuPath = from === "geojson" || (to === "geojson" && !keepLevel0);
  return [
    flat > 0 &&
      (to === "mask" || to === "camelyon") &&
      `Points and lines cover no area, and were left out: ${flat}.`,
    to === "camelyon" &&
      classes.length > 1 &&
      `All these classes are now positive: ${listSome(classes)}. Choose with --labels.`,
    absent.length > 0 && `${input} has no class ${listSome(absent)}.`,
    unnumbered.length > 0 &&
      `These classes have no value, and were left out: ${listSome(unnumbered)}.`,
    ...(canvas
      ? placementWarnings(input, annotations, canvas, meetsQuPath && origin === undefined)
      : []),
  ].filter((warning) => typeof warning === "string");
}

export async function convertAnnotations(
  location: string,
  output: string,
  options: ConvertAnnotationOptions = {},
): Promise<ConvertedAnnotations> {
  const [input, to] = [displayNameOf(location), targetOf(output, options.to)];
  if ([location, options.slide].some((path) => path && resolve(path) === resolve(output)))
    throw new HistoloomError(
      "invalid-argument",
      `${output} is an input too. Choose another output.`,
    );
  checkPositive("The downsample", options.downsample ?? 1);
  for (const side of Object.values(options.size ?? {}))
    checkInteger("A side of the slide", side, 1);
  const canvas =
    options.slide === undefined
      ? undefined
      : await withSlide(
          options.slide,
          { mpp: options.mpp },
          async ({ width, height, bounds, mpp }) => ({ width, height, bounds, mpp }),
        );
  const [origin, mpp] = [originOf(options, canvas), canvas?.mpp ?? options.mpp];
  const { format: from, annotations: all } = await readAnnotationFile(location, {
    origin,
    exclude: options.exclude,
  });
  const annotations = all.filter(
    (one) => one.isExclusion || (options.labels?.includes(classOf(one)) ?? true),
  );
  const kept = groupBy(
    annotations.filter(({ isExclusion }) => !isExclusion),
    classOf,
  );
  const result = {
    input,
    output,
    from,
    to,
    classes: Object.fromEntries([...kept].map(([name, some]) => [name, some.length])),
    exclusions: annotations.filter(({ isExclusion }) => isExclusion).length,
    warnings: warningsOf({ input, from, to }, annotations, [...kept.keys()], canvas, options),
  };
  if (to !== "mask") {
    const written = { origin: options.keepLevel0 ? undefined : origin, mpp };
    await writeAtomically(output, formatAnnotationFile({ format: to, annotations }, written));
    return result;
  }
  const size = options.size ?? canvas;
  if (size === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "A mask must match its slide. Name that with --slide, or give its --size.",
    );
  const map = new LabelMap(annotations, options);
  return {
    ...result,
    mask: { ...(await writeLabelMask(output, map, size, { ...options, mpp })), values: map.values },
  };
}
