// The flags that choose an encoder and a device, for every command that takes them.

import { type Command, InvalidArgumentError, Option } from "commander";
import { roundTo } from "../core/numbers.ts";
import { type EncoderIdentity, POOLINGS } from "../encoders/options.ts";
import { DEVICES, type DeviceChoice } from "../nn/devices.ts";
import { numberOption, parseNumbers } from "./options.ts";

function parseChannels(text: string): number[] {
  const values = parseNumbers(text);
  if (values.length === 1 || values.length === 3)
    return [0, 1, 2].map((c) => values[c] ?? values[0]);
  throw new InvalidArgumentError("Expected one number or three, such as 0.485,0.456,0.406.");
}

export function addEncoderOptions(command: Command): Command {
  return command
    .optionsGroup("Encoder:")
    .option(
      "--encoder <name or file>",
      "an ONNX file, or a backbone such as resnet50, resnet50_trunc, uni_v1 or vit (default: texture)",
    )
    .option("--weights <file>", "the backbone's .pt, .pth or .safetensors file")
    .option(
      "--mean <r,g,b>",
      "subtracted from pixels of 0 to 1 (default: the encoder's, or ImageNet's)",
      parseChannels,
    )
    .option("--std <r,g,b>", "what they are then divided by", parseChannels)
    .addOption(
      numberOption(
        "--input-size <pixels>",
        "the side that images are resized to, where that is free (default: 224)",
      ),
    )
    .addOption(
      new Option("--pooling <tokens>", "what makes a transformer's features").choices(POOLINGS),
    )
    .addOption(numberOption("--heads <n>", "a transformer's attention heads, if they are unusual"))
    .option("--output-name <name>", "the output of an ONNX file that holds the features");
}

export function deviceOption(): Option {
  return new Option("--device <kind>", "where networks run (default: auto)").choices(DEVICES);
}

export function addDeviceOptions(command: Command): Command {
  return command
    .addOption(deviceOption())
    .addOption(numberOption("--threads <n>", "for the network (default: one for each core)"));
}

export function describeDevice({ device, notice }: DeviceChoice): string {
  return notice ? `${device} (${notice})` : device;
}

export function describeEncoder({
  name,
  id,
  inputSize,
  mean,
  std,
}: EncoderIdentity): [string, string][] {
  const list = (values: readonly number[]): string =>
    values.map((value) => roundTo(value, 4)).join(",");
  return [
    ["Encoder", `${name} (${id})`],
    ["Input", `${inputSize} px, mean ${list(mean)}, std ${list(std)}`],
  ];
}
