import type { Command } from "commander";
import { listSome } from "../../core/words.ts";
import type { ManifestOptions } from "../../multimodal/build-manifest.ts";
import type { MultimodalOptions, MultimodalResult } from "../../multimodal/cross-validate.ts";
import type { FoldFigures } from "../../multimodal/figures.ts";
import type { MultimodalPredictOptions } from "../../multimodal/model-file.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { formatColumns, formatPairs, note, present } from "../output.ts";
import { watching } from "../watching.ts";

type Flags<Options> = CommonFlags & Options & { readonly output: string };

const TITLES = {
  auroc: "AUROC",
  auprc: "AUPRC",
  balanced_accuracy: "Balanced accuracy",
  f1: "F1",
  concordance: "Concordance",
} as const;

function describe(result: MultimodalResult, folder: string): string {
  const names = (Object.keys(TITLES) as (keyof typeof TITLES)[]).filter((name) =>
    Number.isFinite(result.mean[name]),
  );
  const spread = ({ mean, std }: FoldFigures): string[] =>
    names.map((name) => `${mean[name].toFixed(3)} ± ${std[name].toFixed(3)}`);
  const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
  const table = formatColumns([
    ["Fold", ...names.map((name) => TITLES[name])],
    ...result.folds.map((figures) => [String(figures.fold), ...names.map((name) => figures[name])]),
    ["Mean", ...spread(result)],
    ...Object.entries(result.modalities).map(([modality, figures]) => [
      `${modality} alone`,
      ...spread(figures),
    ]),
  ]);
  const facts = formatPairs([
    ["Patients", `${result.patients}, of whom ${result.positives} positive`],
    [
      "Remote",
      `${megabytes(result.bytesRead)} read, at most ${megabytes(result.peakDiskBytes)} on disk`,
    ],
    ["Results", folder],
  ]);
  return `${table}\n\n${facts}`;
}

async function manifest(flags: Flags<ManifestOptions>): Promise<void> {
  const { buildMultimodalManifest } = await import("../../multimodal/build-manifest.ts");
  const result = await watching((watchers) =>
    buildMultimodalManifest(flags.output, { ...flags, ...watchers }),
  );
  const lacks = Object.entries(result.missing).map(
    ([column, ids]) => [`Without ${column}`, ids] as const,
  );
  for (const [title, names] of [
    ["Without a label", result.unlabelled] as const,
    ...lacks,
    ["Of no patient", result.unmatched] as const,
  ])
    if (names.length > 0) note(`${title}: ${listSome(names)}`);
  present(flags, result, `${result.patients} patients in ${flags.output}`);
}

async function validate(flags: Flags<MultimodalOptions>): Promise<void> {
  const { crossValidateMultimodal } = await import("../../multimodal/cross-validate.ts");
  const result = await watching((watchers) =>
    crossValidateMultimodal(flags.output, { ...flags, ...watchers }),
  );
  present(flags, result, describe(result, flags.output));
}

async function predict(model: string, flags: Flags<MultimodalPredictOptions>): Promise<void> {
  const { predictMultimodal } = await import("../../multimodal/model-file.ts");
  const result = await watching((watchers) =>
    predictMultimodal(model, flags.output, { ...flags, ...watchers }),
  );
  present(flags, result, `${result.predictions.length} predictions in ${flags.output}`);
}

export function addMultimodal(program: Command): void {
  const multimodal = program
    .command("multimodal")
    .description("predict an outcome from clinical, slide and MRI data together")
    .addHelpText(
      "after",
      "\nExample:\n  histoloom multimodal cv --manifest patients.csv -o results",
    );
  const define = (name: string, description: string, example: string): Command =>
    defineCommand(multimodal, name, description, `multimodal ${name} ${example}`).option(
      "--config <yaml>",
      "settings, and how to reach S3",
    );
  const skip = ["--skip-unreadable", "take a file that cannot be read for missing"] as const;

  define(
    "manifest",
    "list each patient's files",
    "--clinical-prefix s3://bucket/clinical/ --wsi-feat-prefix s3://bucket/features/ -o patients.csv",
  )
    .option("--clinical-prefix <location>", "<patient>.json")
    .option("--wsi-feat-prefix <location>", "the features of their slides")
    .option("--mri-feat-prefix <location>", "the features of their MRI")
    .option("--wsi-prefix <location>", "raw slides")
    .option("--mri-prefix <location>", "raw volumes")
    .requiredOption("-o, --output <table>", "the manifest")
    .action(manifest);
  define(
    "cv",
    "cross-validate a logistic regression, and compare the modalities",
    "--manifest patients.csv -o results",
  )
    .option("--manifest <table>", "a row for each patient (default: the configuration's)")
    .option("-o, --output <folder>", "for metrics.json, predictions.csv and model.json", "results")
    .addOption(numberOption("--folds <n>", "(default: 5)"))
    .addOption(numberOption("--seed <n>", "(default: 42)"))
    .option(...skip)
    .action(validate);
  define(
    "predict",
    "apply that model to new patients",
    "results --manifest new.csv -o predictions.csv",
  )
    .argument("<model>", "the folder that cv wrote")
    .requiredOption("--manifest <table>", "a row for each patient")
    .requiredOption("-o, --output <table>", "for their probabilities")
    .option(...skip)
    .action(predict);
}
