import { type Command, Option } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import { FUSIONS, MODEL_SIZES } from "../../mil/architecture.ts";
import type { MilResult } from "../../mil/cross-validate.ts";
import type { SplitOptions } from "../../mil/splits.ts";
import type { MilTrainOptions } from "../../mil/train.ts";
import { addDeviceOptions } from "../encoder-options.ts";
import { addCohortOptions, addFoldOptions, addIdleOptions, formatFolds } from "../mil-options.ts";
import { type CommonFlags, defineCommand, numberOption, withAliases } from "../options.ts";
import { formatColumns, formatPairs, note, present } from "../output.ts";
import { watching } from "../watching.ts";

interface Flags extends CommonFlags, MilTrainOptions {
  readonly output?: string;
  readonly instLoss?: string;
  readonly bagWeight?: string;
  readonly subtyping?: boolean;
}

function describe({ tasks, report, overlays }: MilResult, study: string): string {
  const rows = tasks.map(({ column, cases, auc, intervals, accuracy, balancedAccuracy }) => {
    return [
      column,
      String(cases),
      auc,
      intervals.auc.map((end) => end.toFixed(3)).join(" to "),
      accuracy,
      balancedAccuracy,
    ];
  });
  const table = formatColumns([
    ["Task", "Cases", "AUC", "95% interval", "Accuracy", "Balanced"],
    ...rows,
  ]);
  const view = overlays > 0 ? [["View", `histoloom serve ${study}`] as const] : [];
  return `${table}\n\n${formatPairs([["Report", report], ...view])}`;
}

async function train(study: string | undefined, flags: Flags): Promise<void> {
  if (flags.instLoss || flags.bagWeight || flags.subtyping)
    note("--inst-loss, --bag-weight and --subtyping have no effect, here as in MANTA.");
  const { output } = flags;
  if (study === undefined) {
    const { trainMil } = await import("../../study/mil.ts");
    const result = await watching((watchers) =>
      trainMil({ resultsDir: output, ...flags, ...watchers }),
    );
    return present(flags, result, formatFolds(result));
  }
  if (output === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "Name a folder for the models and the report with -o.",
    );
  const { crossValidateMil } = await import("../../study/mil.ts");
  const result = await watching((watchers) =>
    crossValidateMil(study, output, { ...flags, ...watchers }),
  );
  present(flags, result, describe(result, study));
}

export function addMilTrain(mil: Command): void {
  const command = defineCommand(
    mil,
    "train",
    "cross-validate a study; or without one, train on splits as MANTA does",
    "mil train study --csv labels.csv -o model",
  )
    .argument("[study]", "or a folder of features")
    .option("-o, --output <folder>", "for the models and the report; a training there is resumed")
    .option("--slides <folder>", "for the report's pictures, if the features are no study's");
  addFoldOptions(addCohortOptions(command), "5; without a study, 10")
    .option("--exp-code <name>", "without a study: names the results")
    .option("--split-dir <folder>", "without a study (default: splits/<task>_<100 × label-frac>)")
    .addOption(numberOption("--label-frac <share>", "(default: 1)"))
    .optionsGroup("Model:")
    .option(
      "--stain-level",
      "give each stain its own encoder (default: if there are several; without a study, no)",
    )
    .option("--no-stain-level", "share one encoder")
    .addOption(
      new Option(
        "--fusion <kind>",
        "of the stains (default: hierarchical_t; without a study, tensor)",
      ).choices(FUSIONS),
    )
    .addOption(
      new Option("--model-size <size>", "(default: tiny; without a study, small)").choices(
        Object.keys(MODEL_SIZES),
      ),
    )
    .option(
      "--drop-out",
      "drop a quarter of the units in training (default: yes; without a study, no)",
    )
    .option("--no-drop-out", "keep them all")
    .option("--no-gate", "attention without its sigmoid gate")
    .option(
      "--standardise",
      "each feature, over the training patches (default: yes; without a study, no)",
    )
    .option("--no-standardise", "take the features as they are")
    .optionsGroup("Training:")
    .addOption(numberOption("--max-epochs <n>", "(default: 20; without a study, 200)"))
    .addOption(
      withAliases(
        numberOption("--lr <rate>", "(default: 0.0005; without a study, 0.0001)"),
        "--learning-rate",
      ),
    )
    .addOption(numberOption("--reg <penalty>", "(default: 0.0001; without a study, 0.00001)"))
    .addOption(new Option("--opt <kind>", "(default: adam)").choices(["adam", "sgd"]))
    .addOption(
      new Option("--schedule <kind>", "(default: cosine; without a study, constant)").choices([
        "constant",
        "cosine",
      ]),
    )
    .addOption(new Option("--bag-loss <kind>").choices(["ce"]).hideHelp())
    .option("--early-stopping", "keep the epoch of the least validation loss")
    .option("--weighted-sample", "draw each combination of labels equally often")
    .option("--testing", "train on a hundredth of the bags")
    .addOption(numberOption("--seed <n>", "(default: 1)"))
    .addOption(
      numberOption("--memory-megabytes <n>", "of features kept between epochs (default: 2048)"),
    );
  addIdleOptions(addDeviceOptions(command), [
    "--inst-loss <kind>",
    "--bag-weight <share>",
    "--subtyping",
  ]).action(train);
}

async function split(flags: CommonFlags & SplitOptions): Promise<void> {
  const { writeMilSplits } = await import("../../mil/splits.ts");
  const result = await writeMilSplits(flags);
  for (const warning of result.warnings) note(`warning: ${warning}`);
  present(flags, result, result.folders.join("\n"));
}

export function addMilSplits(mil: Command): void {
  addCohortOptions(
    defineCommand(
      mil,
      "splits",
      "draw stratified splits of the patients, as MANTA does",
      "mil splits --task kidney-mtl --csv slides.csv --k 10",
    ),
  )
    .addOption(numberOption("-k, --k <n>", "independent draws (default: 10)"))
    .addOption(numberOption("--seed <n>", "(default: 1)"))
    .addOption(
      numberOption(
        "--label-frac <share>",
        "of the training patients (default: each of 0.25, 0.5, 0.75 and 1)",
      ),
    )
    .option("--hold-out-test", "give all draws one test set")
    .option("--split-code <name>", "names the folders (default: the task)")
    .option("-o, --output <folder>", "(default: splits)")
    .action(split);
}
