import { Argument, type Command, InvalidArgumentError, Option } from "commander";
import type { TableOptions } from "../../multiscale/generate.ts";
import type { PatchTrainOptions } from "../../multiscale/train.ts";
import { addDeviceOptions, addEncoderOptions } from "../encoder-options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseNumbers,
  SHARED_OPTIONS,
  withAliases,
} from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { formatReport } from "./multiscale-apply.ts";

type Flags<Options> = CommonFlags & Options & { readonly input: string; readonly output: string };

function numbersOption(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text, earlier: number[] = []) => [
    ...earlier,
    ...parseNumbers(text),
  ]);
}

function parseSwitch(text: string): boolean {
  if (/^(true|false)$/i.test(text)) return /^t/i.test(text);
  throw new InvalidArgumentError("Expected True or False.");
}

async function csv(flags: Flags<TableOptions>): Promise<void> {
  const { generateTables } = await import("../../multiscale/generate.ts");
  const tables = await generateTables({ ...flags, partitions: flags.input });
  const pairs = tables.map(({ path, counts }): [string, string] => [
    path,
    Object.entries(counts)
      .map(([label, count]) => `${label}: ${count}`)
      .join(", ") || "no rows",
  ]);
  present(flags, tables, formatPairs(pairs));
}

async function train(flags: Flags<PatchTrainOptions & { readonly v?: boolean }>): Promise<void> {
  const { trainPatchModel } = await import("../../multiscale/train.ts");
  const { card, training, report } = await withProgress((progress) =>
    trainPatchModel(flags.input, flags.output, {
      ...flags,
      onProgress({ share, metrics, evaluation }) {
        progress.update(share, `loss ${metrics.loss.toFixed(3)}`);
        if (flags.v && evaluation)
          progress.say(
            `step ${evaluation.step}: validation loss ${evaluation.validation?.loss.toFixed(4)}`,
          );
      },
      onWarning: (warning) => progress.say(`warning: ${warning}`),
    }),
  );
  const summary = formatPairs([
    ["Model", flags.output],
    card.task === "regressor"
      ? ["Magnifications", card.magnifications.join(", ")]
      : ["Classes", card.classes.join(", ")],
  ]);
  const result = {
    model: flags.output,
    task: card.task,
    classes: card.classes,
    best: training?.best,
    report,
  };
  present(flags, result, report ? `${formatReport(report)}\n\n${summary}` : summary);
}

export function addMultiscaleCsv(multiscale: Command): void {
  const kinds = ["regressor", "external", "single", "multicenter", "upper_region"];
  defineCommand(
    multiscale,
    "csv",
    "write the tables of a training, from extracted patches and lists of slides",
    "multiscale csv upper_region -i lists/ -p patches/pixel_wise_single_magnifications -o tables -m 10 5",
  )
    .addArgument(new Argument("<kind>", "of table").choices(kinds))
    .requiredOption("-i, --input <folder>", "with list_train.csv, list_valid.csv and list_test.csv")
    .requiredOption("-p, --patches <folder>", "the folder of one mode of extraction")
    .requiredOption("-o, --output <folder>", "for train.csv, valid.csv and test.csv")
    .addOption(numbersOption("-m, --magnifications <n...>", "highest first (default: 10 5)"))
    .action((kind, flags) => csv({ ...flags, kind }));
}

export function addMultiscaleTrain(multiscale: Command): void {
  const command = defineCommand(
    multiscale,
    "train",
    "train a classifier or the magnification regressor",
    "multiscale train -i tiles/ -o model --tile-mpp 0.5",
  )
    .requiredOption(
      "-i, --input <folder>",
      "with a folder of tiles for each class, or with the tables",
    )
    .requiredOption("-o, --output <folder>", "for the model; a training there is resumed")
    .option("--regressor", "learn the magnification")
    .addOption(
      numbersOption(
        "-m, --magnifications <n...>",
        "highest first (default: 10, or 20 10 5 for a regressor)",
      ),
    )
    .addOption(
      numberOption("--tile-mpp <µm>", "microns per pixel of the tiles, for mapping slides"),
    )
    .optionsGroup("Network:")
    .option(
      "-c, --cnn <name>",
      "light, or a backbone such as resnet50 (default: resnet34; for class folders, none)",
    )
    .addOption(numberOption("-n, --classes <n>", "in the tables (default: 5)"))
    .option(
      "-f, --embedding [True|False]",
      "put a narrow linear layer before the head",
      parseSwitch,
    )
    .addOption(numberOption("-d, --dropout <rate>", "before the head (default: 0)"))
    .addOption(
      new Option("-r, --region <kind>", "of tuple (default: what the tables hold)").choices([
        "upper_region",
        "multi_center",
        "multicenter",
      ]),
    )
    .addOption(
      new Option("--combine <what>", "of the branches (default: features)").choices([
        "features",
        "predictions",
      ]),
    )
    .addOption(
      numbersOption(
        "--branch-weights <w...>",
        "of their own losses (default: 1 for upper regions, else 0)",
      ),
    )
    .addOption(numberOption("-e, --epochs <n>", "(default: 10)"))
    .addOption(numberOption("-b, --batch-size <n>", "(default: 64, or 512 for a regressor)"))
    .addOption(
      withAliases(
        numberOption("--lr <rate>", "(default: 0.001, or 0.01 for muon)"),
        "--learning-rate",
      ),
    )
    .addOption(
      new Option("--optimizer <name>", "(default: adam, or muon for light)").choices([
        "adam",
        "sgd",
        "muon",
      ]),
    )
    .addOption(
      new Option("--loss-function <name>", "of a regressor (default: l1loss)").choices([
        "l1loss",
        "mseloss",
      ]),
    )
    .addOption(numberOption("--max-minutes <n>", "the time budget"))
    .addOption(SHARED_OPTIONS.seed())
    .option("-v [True|False]", "print each epoch's validation loss", parseSwitch);
  addEncoderOptions(addDeviceOptions(command)).action(train);
}
