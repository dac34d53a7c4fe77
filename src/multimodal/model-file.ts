// A pipeline that was fitted on all patients, and its use on new ones.

import { z } from "zod";
import { formatCsv } from "../formats/csv.ts";
import { readDocument } from "../formats/documents.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf, joinLocation } from "../storage/locations.ts";
import { type Config, readConfig, settleConfig } from "./config.ts";
import { type Reading, type ReadingOptions, readPatients } from "./patients.ts";
import { PIPELINE, type Pipeline, probabilityOf } from "./pipeline.ts";

const MODEL = z.object({ formatVersion: z.literal(1), settings: z.unknown(), pipeline: PIPELINE });
const FILE = "model.json";

export function saveModel(
  folder: string,
  pipeline: Pipeline,
  { modalities, clinical, wsi, mri, model }: Config,
): Promise<void> {
  return writeAtomically(
    joinLocation(folder, FILE),
    JSON.stringify({
      formatVersion: 1,
      settings: { modalities, clinical, wsi, mri, model },
      pipeline,
    }),
  );
}

export interface MultimodalPredictOptions extends ReadingOptions {
  readonly manifest: string;
  /** For its `s3` and `runtime`. The model knows how its features are made. */
  readonly config?: string;
}

export interface MultimodalPredictions extends Omit<Reading, "patients"> {
  readonly predictions: readonly {
    readonly patient_id: string;
    readonly label?: number;
    readonly probability: number;
  }[];
}

/** @param model The folder that `crossValidateMultimodal` wrote, or its `model.json`. */
export async function predictMultimodal(
  model: string,
  output: string,
  options: MultimodalPredictOptions,
): Promise<MultimodalPredictions> {
  const path = (await isFolder(model)) ? joinLocation(model, FILE) : model;
  const { settings, pipeline } = await readDocument(
    path,
    MODEL,
    "a multimodal model of this Histoloom",
  );
  const { s3, runtime } = await readConfig(options);
  const { patients, ...reading } = await readPatients(
    options.manifest,
    { ...settleConfig(settings, displayNameOf(path), options.onWarning), s3, runtime },
    options,
    (rows) => rows,
  );
  const absent = [
    ...[...pipeline.numeric, ...pipeline.categorical]
      .map(({ key }) => key)
      .filter((key) => !patients.some(({ record }) => record.has(key))),
    ...pipeline.blocks
      .map(({ name }) => name)
      .filter((name) => !patients.some(({ blocks }) => blocks[name])),
  ];
  if (absent.length > 0)
    options.onWarning?.(`The model uses what none of these patients has: ${absent.join(", ")}.`);
  const predictions = patients.map((patient) => ({
    patient_id: patient.id,
    label: patient.label,
    probability: probabilityOf(patient, pipeline),
  }));
  await writeAtomically(output, formatCsv(predictions, ["patient_id", "label", "probability"]));
  return { ...reading, predictions };
}
