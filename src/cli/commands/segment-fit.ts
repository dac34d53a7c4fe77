import { type Command, Option } from "commander";
import type { TissueFitOptions } from "../../segment/fit/fit.ts";
import type { TissuePredictOptions } from "../../segment/predict.ts";
import { CLASS_OPTIONS } from "../class-options.ts";
import { addDeviceOptions } from "../encoder-options.ts";
import { tuneHeapForSweeps } from "../heap.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseNumbers,
  SHARED_OPTIONS,
} from "../options.ts";
import { formatColumns, note, present } from "../output.ts";
import { addMappingOptions, presentPredictions } from "../segment-options.ts";
import { addTrainingOptions, presentTraining } from "../training-options.ts";
import { watching } from "../watching.ts";

type Flags<Options> = CommonFlags & Options & { readonly output: string };

const IMAGES = ["<images>", "a folder of images or slides, or one of them"] as const;
const MASKS = ["<masks>", "their class masks or annotations, under the same names"] as const;
const MODEL = ["<model>", "the folder of a training, or its best.safetensors"] as const;

function addModelOptions(command: Command): Command {
  command
    .option("--float", "segment slides in float32, not with a fitted model's copy in 8 bits")
    .addOption(
      numberOption(
        "--training-mpp <µm>",
        "microns per pixel of the training's images, if they recorded none",
      ),
    );
  return addDeviceOptions(command);
}

async function fit(images: string, masks: string, flags: Flags<TissueFitOptions>): Promise<void> {
  const { fitTissueModel } = await import("../../segment/fit/fit.ts");
  await presentTraining(flags, async (onProgress) => {
    const result = await fitTissueModel(images, masks, flags.output, {
      ...flags,
      onProgress,
      onWarning: (warning) => note(`warning: ${warning}`),
    });
    const { classes, downsample } = result.card;
    note(
      `Learned ${classes.map(({ id, name }) => `${name} (${id})`).join(", ")}, at 1/${downsample} scale.`,
    );
    return { ...result, model: flags.output };
  });
}

async function predict(
  model: string,
  inputs: string[],
  flags: Flags<TissuePredictOptions>,
): Promise<void> {
  const { predictTissue } = await import("../../study/segment.ts");
  tuneHeapForSweeps();
  const result = await watching((watchers) =>
    predictTissue(model, inputs, flags.output, { ...flags, ...watchers }),
  );
  presentPredictions(flags, inputs, flags.output, result);
}

async function evaluate(
  model: string,
  images: string,
  masks: string,
  flags: CommonFlags,
): Promise<void> {
  const { evaluateTissueModel } = await import("../../segment/evaluate.ts");
  const result = await watching((watchers) =>
    evaluateTissueModel(model, images, masks, { ...flags, ...watchers }),
  );
  const rows = result.classes.map(({ name, dice }) => [name, dice]);
  present(
    flags,
    result,
    formatColumns([["Class", "Dice"], ...rows, ["Mean, without background", result.dice]]),
  );
}

export function addSegmentFit(segment: Command): void {
  const command = defineCommand(
    segment,
    "fit",
    "learn tissue classes from masks or annotations, within a time budget",
    "segment fit images/ masks/ -o model --max-minutes 5",
  )
    .argument(...IMAGES)
    .argument(...MASKS)
    .option(
      "--label-map <json>",
      'the classes\' names and values, such as {"stroma": 0, "tumour": 1}',
    )
    .option("--ignore <values>", "mask values that mean unlabelled, with commas", parseNumbers)
    .option("--binary", "take every value above 0 for one class")
    .option("--no-binary", "take the values for classes, even if they seem to number objects")
    .addOption(
      new Option(
        "--unannotated <kind>",
        "what lies outside annotations (default: background if they have one class)",
      ).choices(["background", "ignore"]),
    )
    .addOption(
      numberOption(
        "--downsample <n>",
        "how much to reduce the images (default: by the thinnest class)",
      ),
    )
    .addOption(CLASS_OPTIONS.origin())
    .addOption(SHARED_OPTIONS.mpp());
  addTrainingOptions(command, "what 10 minutes allow").action(fit);
}

export function addSegmentPredict(segment: Command): void {
  const command = defineCommand(
    segment,
    "predict",
    "give every pixel of images or whole slides its class",
    "segment predict model slides/ -o labels",
  )
    .argument(...MODEL)
    .argument(
      "<inputs...>",
      "images, slides, folders, or a study, whose viewer then shows the classes",
    )
    .requiredOption(
      "-o, --output <folder>",
      "for <stem>.png, or a slide's .tif and .geojson, and areas.csv",
    );
  addModelOptions(addMappingOptions(command)).action(predict);
}

export function addSegmentEval(segment: Command): void {
  const command = defineCommand(
    segment,
    "eval",
    "score a model against other masks or annotations",
    "segment eval model test/images test/masks",
  )
    .argument(...MODEL)
    .argument(...IMAGES)
    .argument(...MASKS)
    .addOption(SHARED_OPTIONS.mpp());
  addModelOptions(command).action(evaluate);
}
