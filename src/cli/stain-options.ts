// `--stain`, for every command that can normalise what it reads.

import { type Command, Option } from "commander";
import { STAIN_METHODS, type StainMethod, type StainOptions } from "../stain/methods.ts";

export const TARGET_HELP =
  "an image, slide, folder of patches or saved .json with the wanted look (default: a built-in H&E look)";
export const MODEL_HELP = "for a learned method: the folder of stain train, or a G_params.pkl";

export interface StainFlags {
  readonly stain?: StainMethod;
  readonly stainTarget?: string;
  readonly stainModel?: string;
}

export function addStainOptions(command: Command): Command {
  return command
    .optionsGroup("Stain:")
    .addOption(new Option("--stain <method>", "normalise the colours first").choices(STAIN_METHODS))
    .option("--stain-target <file>", TARGET_HELP)
    .option("--stain-model <file>", MODEL_HELP);
}

/** Undefined if none of the flags was given. */
export function stainOptionsOf(flags: StainFlags): StainOptions | undefined {
  const { stain: method, stainTarget: target, stainModel: model } = flags;
  return (method ?? target ?? model) === undefined ? undefined : { method, target, model };
}
