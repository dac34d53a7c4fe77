import { type Command, Option } from "commander";
import type { StainTestOptions } from "../../stain/learned/protocol.ts";
import type { StainTrainOptions } from "../../stain/learned/train.ts";
import type { ClassifierTrainOptions } from "../../stain/learned/train-classifier.ts";
import { INSTANT_METHODS, LEARNED_METHODS } from "../../stain/methods.ts";
import { addDeviceOptions } from "../encoder-options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseNumbers,
  withAliases,
} from "../options.ts";
import { formatColumns, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { TARGET_HELP } from "../stain-options.ts";
import { addTrainingOptions, presentTraining } from "../training-options.ts";

type Flags<Options> = CommonFlags & Options & { readonly output: string };

const CLASSIFIER_HELP = "the folder of stain train-classifier, or a best.ckpt";

function addFolderOptions(command: Command, split: "train" | "test"): Command {
  command
    .optionsGroup("Folders, where they are not the usual ones:")
    .option("--tumor <folder>", `in place of tumor_${split}`)
    .option("--normal <folder>", `in place of normal_${split}`)
    .option("--annotations <folder>", `the slides' tumour outlines, in place of jsons/${split}`);
  if (split === "test") return command;
  return command
    .option("--valid-tumor <folder>", "in place of tumor_valid")
    .option("--valid-normal <folder>", "in place of normal_valid");
}

function addPatchTraining(command: Command, usualLength: string): Command {
  addTrainingOptions(command, usualLength)
    .addOption(
      numberOption(
        "--jitter <strength>",
        "random stain changes to the input, from 0 to 3 (default: 0)",
      ),
    )
    .addOption(numberOption("--epochs <n>", "passes over the smaller folder, in place of --steps"))
    .addOption(
      numberOption("--batch-size <n>", "patches from each folder in a step (default: the paper's)"),
    )
    .addOption(
      withAliases(
        numberOption("--rate <n>", "of the optimiser (default: the paper's)"),
        "--learning-rate",
      ),
    )
    .addOption(
      numberOption("--width <n>", "the channels of the first layer (default: the paper's)"),
    )
    .addOption(
      numberOption("--patch-size <pixels>", "larger patches are cropped at random (default: 256)"),
    );
  return addFolderOptions(command, "train");
}

async function train(patches: string | undefined, flags: Flags<StainTrainOptions>): Promise<void> {
  const { trainStainTransfer } = await import("../../stain/learned/train.ts");
  if (!flags.small && !flags.jitter && flags.method !== "sst")
    note(
      "notice: without --jitter or --small, the generator can satisfy every loss by copying its input.",
    );
  await presentTraining(flags, (onProgress) =>
    trainStainTransfer(patches, flags.output, { ...flags, onProgress }),
  );
}

export function addStainTrain(stain: Command): void {
  const command = defineCommand(
    stain,
    "train",
    "teach a generator the look of your patches",
    "stain train our-patches/ -o our-look --small",
  )
    .argument("[patches]", "any folder of patches, or one with tumor_train and normal_train")
    .addOption(
      new Option("--method <name>", "the generator and its loss (default: dscsi-gan)").choices(
        LEARNED_METHODS,
      ),
    )
    .option("--small", "defaults for a model that a CPU trains in minutes, not the paper's")
    .option("--classifier <file>", `for the feature loss: ${CLASSIFIER_HELP}`)
    .option(
      "--loss-weights <a,f,r>",
      "adversarial, feature and reconstruction (default: 0.2,0.4,0.4)",
      parseNumbers,
    )
    .addOption(
      numberOption("--pixel-weight <n>", "of a further loss, the mean absolute error (default: 0)"),
    )
    .option("--anneal", "lower the rate to zero over the training")
    .addOption(
      numberOption("--discriminator-width <n>", "the channels of its first layer (default: 32)"),
    )
    .option("--from <model>", "a generator to start from, such as G_params.pkl")
    .option("--from-discriminator <file>", "a discriminator to start from, such as D_params.pkl");
  addPatchTraining(command, "the paper's epochs").action(train);
}

async function trainClassifier(
  patches: string | undefined,
  flags: Flags<ClassifierTrainOptions>,
): Promise<void> {
  const { trainStainClassifier } = await import("../../stain/learned/train-classifier.ts");
  if (!flags.weights) note("notice: without --weights, the classifier starts from random weights.");
  await presentTraining(flags, (onProgress) =>
    trainStainClassifier(patches, flags.output, { ...flags, onProgress }),
  );
}

export function addClassifierTrain(stain: Command): void {
  const command = defineCommand(
    stain,
    "train-classifier",
    "train the tumour classifier that generators are trained against and tested with",
    "stain train-classifier wsi/ -o classifier --weights resnet34.pth",
  )
    .argument(
      "[patches]",
      "a folder with tumor_train and normal_train, and perhaps the two for valid",
    )
    .option("--weights <file>", "torchvision's ImageNet ResNet-34, or an earlier classifier")
    .addOption(
      new Option("--select <metric>", "what makes a checkpoint the best (default: loss)").choices([
        "loss",
        "accuracy",
      ]),
    );
  addPatchTraining(command, "50 epochs").action(trainClassifier);
}

type TestFlags = Flags<StainTestOptions> & {
  readonly model?: StainTestOptions["models"];
  readonly method?: StainTestOptions["methods"];
  readonly panels?: number;
};

async function test(patches: string | undefined, flags: TestFlags): Promise<void> {
  const { testStainTransfer } = await import("../../stain/learned/protocol.ts");
  const options = {
    ...flags,
    models: flags.model,
    methods: flags.method,
    panelEvery: flags.panels,
  };
  const scores = await withProgress((progress) =>
    testStainTransfer(patches, flags.output, {
      ...options,
      onProgress: (share) => progress.update(share),
    }),
  );
  const header = [
    "",
    "Accuracy",
    "Precision",
    "Recall",
    "Average precision",
    "AUC",
    "SSIM",
    "DSCSI",
  ];
  present(flags, scores, formatColumns([header, ...scores.map((row) => Object.values(row))]));
}

export function addStainTest(stain: Command): void {
  const command = defineCommand(
    stain,
    "test",
    "classify another laboratory's patches as they are, and after each normaliser",
    "stain test wsi/ -o report --classifier classifier --model our-look --method macenko",
  )
    .argument("[patches]", "a folder with tumor_test and normal_test")
    .requiredOption(
      "-o, --output <folder>",
      "for metrics.json, predictions.csv, roc.svg and panels",
    )
    .requiredOption("--classifier <file>", CLASSIFIER_HELP)
    .option("--model <files...>", "generators to try")
    .addOption(new Option("--method <names...>", "instant methods to try").choices(INSTANT_METHODS))
    .option("--target <file>", TARGET_HELP)
    .addOption(
      numberOption("--panels [steps]", "save a before-and-after picture this often").preset("30"),
    );
  addFolderOptions(addDeviceOptions(command), "test").action(test);
}
