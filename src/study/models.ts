// A run tries its models before any slide is begun, so that a wrong file costs no time.

import { ENCODER_NAMES } from "../encoders/built-in.ts";
import { withEncoder } from "../encoders/encoder.ts";
import type { EncoderOptions } from "../encoders/options.ts";
import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import { withSegmenter } from "../nuclei/segmenter.ts";
import { absoluteLocation } from "../storage/locations.ts";
import type { FeatureSettings, NucleiSettings, Settings } from "./settings.ts";

/** Undefined if it is not needed. */
export async function prepareEncoder(
  { skip }: Settings,
  given: EncoderOptions,
): Promise<{ settings: FeatureSettings; choice: DeviceChoice } | undefined> {
  if (skip.includes("features") || skip.includes("patches")) return undefined;
  const { encoder, weights, mean, std, inputSize, pooling, heads, outputName, threads = 1 } = given;
  const options = { encoder, weights, mean, std, inputSize, pooling, heads, outputName, threads };
  return withEncoder({ ...options, device: given.device }, async ({ identity, device, notice }) => {
    const locations = {
      encoder: encoder && (ENCODER_NAMES.includes(encoder) ? encoder : absoluteLocation(encoder)),
      weights: weights && absoluteLocation(weights),
    };
    return {
      settings: { identity, options: { ...options, ...locations, device } },
      choice: { device, notice },
    };
  });
}

export interface NucleiRunOptions extends DeviceOptions {
  /** In place of the bundled model. */
  readonly nucleiModel?: string;
  /** The scale that an ONNX model works at. */
  readonly nucleiModelMpp?: number;
}

/** Undefined if no model is needed. */
export async function prepareNuclei(
  { skip, nucleiMethod: method }: Settings,
  { nucleiModel, nucleiModelMpp: modelMpp, device, threads = 1 }: NucleiRunOptions,
): Promise<NucleiSettings | undefined> {
  if (skip.includes("nuclei")) return undefined;
  const options = {
    method,
    model: nucleiModel && absoluteLocation(nucleiModel),
    modelMpp,
    device,
    threads,
  };
  return withSegmenter(options, async ({ name, id, mpp }) =>
    method === "model" ? { name, id, mpp, options } : undefined,
  );
}
