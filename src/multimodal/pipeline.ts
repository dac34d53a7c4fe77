// From patients to probabilities. All that it learns, it learns from the training patients alone.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { dot } from "../core/numbers.ts";
import { rowsOf } from "../core/tensor.ts";
import { principalComponents } from "../stats/components.ts";
import { classify, fitLogistic } from "../stats/logistic.ts";
import { quantilesOf } from "../stats/quartiles.ts";
import { fitScaling, standardise } from "../stats/scaling.ts";
import { BLOCKS, type Block } from "./blocks.ts";
import type { Config, Modality } from "./config.ts";
import type { Patient } from "./patients.ts";
import type { Predictors } from "./predictors.ts";

const NUMBERS = z.array(z.number()).readonly();

export const PIPELINE = z.object({
  numeric: z.array(
    z.object({ key: z.string(), median: z.number(), mean: z.number(), deviation: z.number() }),
  ),
  /** Null is the level of a missing value. */
  categorical: z.array(
    z.object({ key: z.string(), levels: z.array(z.union([z.string(), z.number(), z.null()])) }),
  ),
  blocks: z.array(
    z.object({
      name: z.enum(Object.keys(BLOCKS) as Block[]),
      means: NUMBERS,
      deviations: NUMBERS,
      /** Principal axes, each scaled to give unit variance. */
      axes: z.array(NUMBERS).optional(),
    }),
  ),
  regression: z.object({ coefficients: z.array(NUMBERS).readonly(), intercepts: NUMBERS }),
});

export type Pipeline = z.infer<typeof PIPELINE>;

type Encoding = Omit<Pipeline, "regression">;

function numberOf({ record }: Patient, key: string, fallback: number): number {
  const value = record.get(key);
  return typeof value === "number" ? value : fallback;
}

function fitNumeric(patients: readonly Patient[], key: string): Encoding["numeric"] {
  const [median] = quantilesOf(
    patients.map((one) => numberOf(one, key, Number.NaN)).filter(Number.isFinite),
    [0.5],
  );
  if (Number.isNaN(median)) return [];
  const { means, deviations } = fitScaling(patients.map((one) => [numberOf(one, key, median)]));
  return [{ key, median, mean: means[0], deviation: deviations[0] }];
}

function fitBlock(
  patients: readonly Patient[],
  name: Block,
  components: number | false,
): Encoding["blocks"] {
  const present = patients
    .map(({ blocks }) => blocks[name])
    .filter((vector) => vector !== undefined);
  if (present.length === 0) return [];
  const filler = fitScaling(present).means;
  const scaling = fitScaling(patients.map(({ blocks }) => blocks[name] ?? filler));
  const block = { name, means: [...scaling.means], deviations: [...scaling.deviations] };
  const count = Math.min(components || 0, present.length - 1, filler.length);
  if (count < 1) return [block];
  const { axes, variances } = principalComponents(
    present.map((vector) => new Float32Array(standardise(vector, scaling))),
    count,
  );
  return [
    {
      ...block,
      axes: rowsOf(axes).map((axis, i) =>
        Array.from(axis, (value) => value / Math.sqrt(variances[i] + 1e-6)),
      ),
    },
  ];
}

/** A missing block stands at the training mean, with a 1 in its last column. */
function encodeBlock({ id, blocks }: Patient, block: Encoding["blocks"][number]): number[] {
  const vector = blocks[block.name];
  if (vector && vector.length !== block.means.length)
    throw new HistoloomError(
      "corrupt",
      `The ${block.name} of ${id} gives ${vector.length} values, and the model takes ${block.means.length}. Use the same encoder.`,
    );
  const scaled = standardise(vector ?? block.means, block);
  return [
    ...(block.axes?.map((axis) => dot(axis, scaled)) ?? scaled),
    Number(vector === undefined),
  ];
}

function encode(patient: Patient, { numeric, categorical, blocks }: Encoding): number[] {
  return [
    ...numeric.map(
      ({ key, median, mean, deviation }) => (numberOf(patient, key, median) - mean) / deviation,
    ),
    ...categorical.flatMap(({ key, levels }) =>
      levels.map((level) => Number(level === (patient.record.get(key) ?? null))),
    ),
    ...blocks.flatMap((block) => encodeBlock(patient, block)),
  ];
}

export function fitPipeline(
  patients: readonly Patient[],
  modalities: readonly Modality[],
  predictors: Predictors,
  model: Config["model"],
): Pipeline {
  const { numeric, categorical } = modalities.includes("clinical")
    ? predictors
    : { numeric: [], categorical: [] };
  const encoding: Encoding = {
    numeric: numeric.flatMap((key) => fitNumeric(patients, key)),
    categorical: categorical.map((key) => ({
      key,
      levels: [...new Set(patients.map(({ record }) => record.get(key) ?? null))],
    })),
    blocks: (Object.keys(BLOCKS) as Block[])
      .filter((name) => modalities.includes(BLOCKS[name].modality))
      .flatMap((name) => fitBlock(patients, name, model.pca)),
  };
  const { coefficients, intercepts } = fitLogistic(
    patients.map((patient) => encode(patient, encoding)),
    patients.map(({ label }) => label as number),
    {
      c: model.C,
      balanced: model.class_weight === "balanced",
      maxIterations: model.max_iter,
      isScaled: true,
    },
  );
  return { ...encoding, regression: { coefficients, intercepts } };
}

export function probabilityOf(patient: Patient, pipeline: Pipeline): number {
  const row = encode(patient, pipeline);
  return classify(
    { ...pipeline.regression, means: row.map(() => 0), deviations: row.map(() => 1) },
    row,
  )[1];
}
