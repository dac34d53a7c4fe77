import { checkChoice, checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Rgb } from "../core/raster.ts";
import type { DeviceOptions } from "../nn/devices.ts";

export const DEFAULT_ENCODER = "texture";

export const POOLINGS = ["class", "mean", "class+mean"] as const;

/** How pixels become a network's input: resized, scaled to 0–1, less `mean` and divided by `std`. */
export interface Preprocessing {
  readonly inputSize: number;
  readonly mean: Rgb;
  readonly std: Rgb;
}

/** All that decides an encoder's features. Preprocessing defaults to the encoder's own. */
export interface EncoderChoice extends Partial<Preprocessing> {
  /** `texture` (the default), the name of a backbone, or an ONNX file. */
  readonly encoder?: string;
  /** A backbone's `.pt`, `.pth` or `.safetensors` file. */
  readonly weights?: string;
  /** Which of a transformer's tokens make its features. */
  readonly pooling?: (typeof POOLINGS)[number];
  /** The attention heads of `vit`, which its weights do not show. */
  readonly heads?: number;
  /** Which output of an ONNX file holds the features. */
  readonly outputName?: string;
}

export interface EncoderOptions extends EncoderChoice, DeviceOptions {}

/** What results record about the encoder that made them. */
export interface EncoderIdentity extends Preprocessing {
  readonly name: string;
  /** A digest of the weights and the settings. Features are comparable only if their ids agree. */
  readonly id: string;
  readonly dimensions: number;
}

export const IMAGENET: Preprocessing = {
  inputSize: 224,
  mean: [0.485, 0.456, 0.406],
  std: [0.229, 0.224, 0.225],
};

/** Just the options that decide the features. */
export function choiceOf({
  encoder,
  weights,
  mean,
  std,
  inputSize,
  pooling,
  heads,
  outputName,
}: EncoderChoice): EncoderChoice {
  return { encoder, weights, mean, std, inputSize, pooling, heads, outputName };
}

export function hasChoice(options: EncoderChoice): boolean {
  return Object.values(choiceOf(options)).some((value) => value !== undefined);
}

export function withOverrides(own: Preprocessing, choice: Partial<Preprocessing>): Preprocessing {
  const { inputSize = own.inputSize, mean = own.mean, std = own.std } = choice;
  checkInteger("The input size", inputSize, 1, 4096);
  if (![mean, std].every((values) => values.length === 3 && values.every(Number.isFinite))) {
    throw new HistoloomError(
      "invalid-argument",
      "mean and std are three numbers each: red, green and blue.",
    );
  }
  for (const deviation of std) checkPositive("std", deviation);
  return { inputSize, mean, std };
}

/** An option that would be ignored is more likely a mistake. */
export function checkApplicable(
  choice: EncoderChoice,
  name: string,
  applicable: readonly (keyof EncoderChoice)[],
): void {
  const optional = [
    "weights",
    "pooling",
    "heads",
    "outputName",
    "inputSize",
    "mean",
    "std",
  ] as const;
  const stray = optional.find((key) => choice[key] !== undefined && !applicable.includes(key));
  if (stray !== undefined) {
    const message = `The ${name} encoder takes no ${stray}. Leave it out, or name another encoder with --encoder.`;
    throw new HistoloomError("invalid-argument", message);
  }
  checkChoice("pooling", choice.pooling ?? "class", POOLINGS);
  checkInteger("heads", choice.heads ?? 1, 1);
}
