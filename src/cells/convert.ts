// Conversions between the challenge's files of points and ASAP's annotations.

import { join, resolve } from "node:path";
import { z } from "zod";
import { checkChoice, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { scalePoint } from "../core/geometry.ts";
import { readDocument } from "../formats/documents.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { fileNameOf } from "../storage/locations.ts";
import {
  type Annotations,
  formatAnnotations,
  readAnnotations,
  withOtherDots,
} from "./annotations.ts";
import { CHALLENGE_MPP, classesAmong, classNameOf, outputsOf } from "./classes.ts";
import {
  areaWithin,
  detectionsIn,
  type PointFile,
  readPointFile,
  roisIn,
  toMillimetres,
  truthFileOf,
} from "./point-files.ts";
import { checkUnit, micronsPer, UNITS, type Unit } from "./units.ts";

export interface CellConvertOptions {
  /**
   * - `dots`, `boxes`: ASAP XML, from points or from dots.
   * - `mm`: a file of points, from one in pixels.
   * - `truth`: a folder of files to score against, from dots.
   * - `other`: ASAP XML with dots on the further `nuclei`.
   */
  readonly to: "dots" | "boxes" | "mm" | "truth" | "other";
  /** Default: the challenge's. */
  readonly mpp?: number;
  /** Of the input. Default `px`, but `mm` for JSON that is to become XML. */
  readonly unit?: Unit;
  /** The least probability of a point that becomes a dot. Default 0. */
  readonly threshold?: number;
  /** CellViT's JSON of cells. */
  readonly nuclei?: string;
  /** For `truth`: the classes to write, even where a case has none. Default: those of its dots. */
  readonly classes?: readonly string[];
}

type Settled = CellConvertOptions & Required<Pick<CellConvertOptions, "mpp" | "threshold">>;

/** The content of each file, by its path. */
type Converter = (input: string, output: string, options: Settled) => Promise<[string, string][]>;

const CELLVIT_CELLS = z.object({
  cells: z.array(z.object({ centroid: z.tuple([z.number(), z.number()]) })),
});

const halfSideOf = (label: string): number => (label === "lymphocytes" ? 4.5 : 5);

async function readPoints(input: string, unit: Unit, mpp: number): Promise<PointFile> {
  const file = await readPointFile(input);
  checkUnit(
    input,
    detectionsIn(file, micronsPer(unit, mpp)).map(({ point }) => point),
    unit,
  );
  return file;
}

async function readDots(input: string, { mpp, unit, threshold }: Settled): Promise<Annotations> {
  if (!/\.json$/i.test(fileNameOf(input))) return readAnnotations(input, { mpp, unit });
  const [file, factor] = [
    await readPoints(input, unit ?? "mm", mpp),
    micronsPer(unit ?? "mm", mpp),
  ];
  const label = classNameOf(file.name ?? "cells");
  const kept = detectionsIn(file, factor).filter(({ probability }) => probability >= threshold);
  return { dots: kept.map(({ point }) => ({ point, label })), rois: roisIn(file, factor) };
}

const CONVERTERS: Readonly<Record<CellConvertOptions["to"], Converter>> = {
  dots: async (input, output, options) => [
    [output, formatAnnotations(await readDots(input, options), options.mpp)],
  ],

  boxes: async (input, output, options) => [
    [output, formatAnnotations(await readDots(input, options), options.mpp, halfSideOf)],
  ],

  async mm(input, output, { mpp, unit = "px" }) {
    const file = await readPoints(input, unit, mpp);
    const convert = ([x, y, ...rest]: number[]): number[] => [
      ...toMillimetres(scalePoint([x, y], micronsPer(unit, mpp))),
      ...rest,
    ];
    const points = file.points.map((one) => ({ ...one, point: convert(one.point) }));
    const rois = file.rois?.map((roi) => ({ ...roi, polygon: roi.polygon.map(convert) }));
    return [[output, JSON.stringify({ ...file, points, rois })]];
  },

  async truth(input, folder, options) {
    const { dots, rois } = await readDots(input, options);
    if (areaWithin(rois) === 0)
      throw new HistoloomError(
        "corrupt",
        `${input} has no polygon in the group ROI, whose area the scores need. Draw one.`,
      );
    const classes = classesAmong(
      options.classes?.map(classNameOf) ?? dots.map(({ label }) => label),
    );
    const name = fileNameOf(input).replace(/(_PAS.*)?\.\w+$/, "");
    return [...outputsOf(classes)].map(([output, labels]) => {
      const points = dots
        .filter(({ label }) => labels.includes(classes.indexOf(label)))
        .map(({ point }) => point);
      return [
        join(folder, `${name}_${output}.json`),
        JSON.stringify(truthFileOf(output, points, rois, options.mpp)),
      ];
    });
  },

  async other(input, output, options) {
    if (options.nuclei === undefined)
      throw new HistoloomError("invalid-argument", "Give the detected nuclei with --nuclei.");
    const { cells } = await readDocument(options.nuclei, CELLVIT_CELLS, "CellViT's list of cells");
    const nuclei = cells.map(({ centroid }) => scalePoint(centroid, options.mpp));
    return [
      [
        output,
        formatAnnotations(withOtherDots(await readDots(input, options), nuclei), options.mpp),
      ],
    ];
  },
};

/** Returns the files that were written. */
export async function convertCells(
  input: string,
  output: string,
  options: CellConvertOptions,
): Promise<string[]> {
  const { to, mpp = CHALLENGE_MPP, threshold = 0, unit = "px" } = options;
  checkChoice("The kind to convert to", to, Object.keys(CONVERTERS));
  checkChoice("unit", unit, UNITS);
  checkPositive("mpp", mpp);
  checkShare("threshold", threshold);
  if (resolve(input) === resolve(output))
    throw new HistoloomError(
      "invalid-argument",
      `${input} would be overwritten. Choose another output.`,
    );
  const files = await CONVERTERS[to](input, output, { ...options, mpp, threshold });
  for (const [path, content] of files) await writeAtomically(path, content);
  return files.map(([path]) => path);
}
