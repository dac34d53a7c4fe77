// The commands that a YAML file drives. Any of its keys may also be given as a flag.

import type { Command } from "commander";
import type { DeviceOptions } from "../../nn/devices.ts";
import type { SettingsSource } from "../../segment/settings.ts";
import { addDeviceOptions } from "../encoder-options.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { formatColumns, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { noteFailures, parseOverrides } from "../segment-options.ts";
import { presentTraining } from "../training-options.ts";

interface Flags extends CommonFlags, DeviceOptions {
  readonly confFile?: string;
  readonly config?: string;
  readonly output?: string;
}

function defineConfigured(
  parent: Command,
  [name, description, example]: readonly string[],
  run: (source: SettingsSource, flags: Flags) => Promise<void>,
): Command {
  return addDeviceOptions(defineCommand(parent, name, description, example))
    .usage("[options] [--<key> <value…>]")
    .addHelpText(
      "after",
      "\nAny key of the file may be given as a flag, which then wins. docs/segmentation.md lists them.",
    )
    .allowUnknownOption()
    .allowExcessArguments()
    .action((flags: Flags, { args }: Command) =>
      run({ file: flags.confFile ?? flags.config, values: parseOverrides(args) }, flags),
    );
}

async function train(source: SettingsSource, flags: Flags): Promise<void> {
  const { trainContextModels } = await import("../../segment/context/experiment.ts");
  const result = await withProgress((progress) =>
    trainContextModels(source, {
      ...flags,
      onProgress: ({ share, metrics }) => progress.update(share, `loss ${metrics.loss.toFixed(3)}`),
      onWarning: (warning) => progress.say(`warning: ${warning}`),
    }),
  );
  const rows = result.runs.map(({ fold, validation, test }) => [
    String(fold ?? "holdout"),
    ...[validation, test].map(
      (figures) => (figures?.wsi_mean_dice_scores as number | undefined) ?? "",
    ),
  ]);
  present(
    flags,
    result,
    `${formatColumns([["Fold", "Validation Dice", "Test Dice"], ...rows])}\n\nResults in ${result.folder}`,
  );
}

function withOutput({ file, values }: SettingsSource, { output }: Flags): SettingsSource {
  return { file, values: output ? { ...values, output_path: output } : values };
}

async function trainHooks(source: SettingsSource, flags: Flags): Promise<void> {
  const { trainHookNet } = await import("../../segment/hooknet/train.ts");
  await presentTraining(flags, (onProgress) =>
    trainHookNet(withOutput(source, flags), { ...flags, onProgress }),
  );
}

async function applyHooks(source: SettingsSource, flags: Flags): Promise<void> {
  const { applyHookNet } = await import("../../segment/hooknet/apply.ts");
  const results = await withProgress((progress) =>
    applyHookNet(withOutput(source, flags), {
      ...flags,
      onProgress: (share) => progress.update(share),
    }),
  );
  noteFailures(results);
  present(
    flags,
    results,
    results.flatMap((result) => ("prediction" in result ? result.prediction : [])).join("\n"),
  );
}

export function addSegmentTrain(segment: Command): void {
  const words = [
    "train",
    "cross-validate an encoder-decoder on patches, with a memory of their neighbours",
    "segment train --conf-file unet.yml --folds 0",
  ];
  defineConfigured(segment, words, train)
    .option("--conf-file <yaml>", "the configuration, as for Valuing Vicinity")
    .option(
      "-o, --output <folder>",
      "(default: in logdir, named after the file); an experiment there is resumed",
    );
}

export function addSegmentHookNet(segment: Command): void {
  const example = "segment hooknet train --config train_parameters.yml --epochs 50";
  const hooknet = segment
    .command("hooknet")
    .description("segment with a fine and a coarse view at once")
    .addHelpText("after", `\nExample:\n  histoloom ${example}`);
  const commands = [
    defineConfigured(
      hooknet,
      ["train", "train on slides and their label masks", example],
      trainHooks,
    ),
    defineConfigured(
      hooknet,
      [
        "apply",
        "segment whole slides",
        "segment hooknet apply --weights-path model --image-path slide.svs --output-path labels",
      ],
      applyHooks,
    ),
  ];
  for (const command of commands)
    command
      .option("-c, --config <yaml>", "the parameter file")
      .option("-o, --output <folder>", "as --output-path");
}
