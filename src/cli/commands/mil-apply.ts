import { type Command, Option } from "commander";
import { COLOUR_MAPS } from "../../imaging/colour-maps.ts";
import type { MilEvalOptions } from "../../mil/evaluate.ts";
import type { HeatmapOptions } from "../../mil/heatmap.ts";
import type { MilPredictOptions } from "../../mil/predict.ts";
import { addDeviceOptions, addEncoderOptions } from "../encoder-options.ts";
import { addCohortOptions, addFoldOptions, addIdleOptions, formatFolds } from "../mil-options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseList,
  parseNumbers,
} from "../options.ts";
import { EXIT, note, present } from "../output.ts";
import { watching } from "../watching.ts";

type WithOutput<Options> = CommonFlags & Options & { readonly output: string };

async function evaluate(flags: CommonFlags & MilEvalOptions): Promise<void> {
  const { evaluateMil } = await import("../../study/mil.ts");
  const result = await watching((watchers) => evaluateMil({ ...flags, ...watchers }));
  present(flags, result, formatFolds(result));
}

export function addMilEval(mil: Command): void {
  const command = defineCommand(
    mil,
    "eval",
    "score trained folds on their splits, as MANTA does",
    "mil eval --models-exp-code kidney_s1 --csv slides.csv --data-root-dir data",
  ).requiredOption("--models-exp-code <name>", "the models' folder, under the results");
  addFoldOptions(addCohortOptions(command), "1")
    .addOption(numberOption("--fold <n>", "take this one alone"))
    .option("--save-exp-code <name>", "names the output (default: as the models)")
    .option("--eval-dir <folder>", "(default: eval_results)")
    .option("--splits-dir <folder>", "(default: the models' folder)")
    .addOption(
      new Option("--split <part>", "(default: test)").choices(["train", "val", "test", "all"]),
    )
    .option("--micro-average", "one AUC over all classes, instead of their mean")
    .option("--calc-features", "save what the classifiers get");
  // The checkpoint shows its own architecture.
  addIdleOptions(addDeviceOptions(command), [
    "--drop-out",
    "--stain-level",
    "--fusion <kind>",
    "--model-size <size>",
  ]).action(evaluate);
}

function addModelArguments(command: Command): Command {
  return addDeviceOptions(command)
    .argument("<model>", "the folder that mil train wrote, or one checkpoint")
    .argument("<study>", "or a folder of features")
    .option(
      "--csv <table>",
      "with slide_id, case_id and stain_type (default: each slide is a patient)",
    )
    .option(
      "--task <name>",
      "the preset that a checkpoint of MANTA's follows (default: kidney-mtl)",
    );
}

async function predict(
  model: string,
  study: string,
  flags: WithOutput<MilPredictOptions>,
): Promise<void> {
  const { predictMil } = await import("../../study/mil.ts");
  const rows = await watching((watchers) =>
    predictMil(model, study, flags.output, { ...flags, ...watchers }),
  );
  present(flags, rows, `${rows.length} predictions in ${flags.output}`);
}

export function addMilPredict(mil: Command): void {
  addModelArguments(
    defineCommand(
      mil,
      "predict",
      "predict the labels of new patients",
      "mil predict model new-study -o predictions.csv",
    ),
  )
    .requiredOption("-o, --output <table>", "for the mean probabilities of the folds' models")
    .action(predict);
}

async function heatmap(
  model: string,
  study: string,
  flags: WithOutput<HeatmapOptions>,
): Promise<void> {
  const { drawMilHeatmaps } = await import("../../study/mil.ts");
  const results = await watching((watchers) =>
    drawMilHeatmaps(model, study, flags.output, { ...flags, ...watchers }),
  );
  const errors = results.flatMap((result) => ("error" in result ? result.error : []));
  for (const error of errors) note(`error: ${error}`);
  present(
    flags,
    results,
    `${results.length - errors.length} of ${results.length} slides in ${flags.output}`,
  );
  if (errors.length > 0) process.exitCode = EXIT.failed;
}

export function addMilHeatmap(mil: Command): void {
  const command = addModelArguments(
    defineCommand(
      mil,
      "heatmap",
      "draw where a model looks, and save those patches",
      "mil heatmap model study -o heatmaps --overlap 0.5 --blur",
    ),
  )
    .requiredOption("-o, --output <folder>", "for a folder of each slide")
    .option("--only <ids>", "the slides to draw, with commas (default: all)", parseList)
    .option("--slides <folder>", "if the features are no study's")
    .addOption(
      numberOption(
        "--patch-side <pixels>",
        "at level 0, if the features do not record it (default: 256)",
      ),
    )
    .optionsGroup("Picture:")
    .addOption(
      numberOption(
        "--overlap <share>",
        "embed a finer grid, whose patches overlap this much (default: 0)",
      ),
    )
    .option("--use-ref-scores", "rank that grid among the stored patches (the default)")
    .option("--no-use-ref-scores", "rank it among itself")
    .addOption(numberOption("--vis-level <n>", "(default: -1, a downsample of up to 32)"))
    .addOption(numberOption("--custom-downsample <n>", "reduce it further"))
    .option(
      "--region <x1,x2,y1,y2>",
      "its left, right, top and bottom, as CLAM has them, in level-0 pixels",
      parseNumbers,
    )
    .option("--binarize", "colour only what reaches --binary-thresh")
    .addOption(numberOption("--binary-thresh <share>", "(default: 0.5)"))
    .option("--blur", "smooth over a patch's width")
    .addOption(new Option("--cmap <name>", "(default: jet)").choices(Object.keys(COLOUR_MAPS)))
    .addOption(numberOption("--alpha <share>", "(default: 0.4)"))
    .option("--blank-canvas", "draw on white")
    .option("--save-orig", "save the plain slide too")
    .optionsGroup("Patches:")
    .option(
      "--sample <modes>",
      "any of topk, reverse_topk and range_sample (default: topk)",
      parseList,
    )
    .addOption(numberOption("-k, --k <n>", "of each (default: 15)"))
    .option("--score-range <low,high>", "for range_sample (default: 0.45,0.55)", parseNumbers)
    .addOption(numberOption("--seed <n>", "(default: 1)"));
  addEncoderOptions(command).action(heatmap);
}
