import { ENCODER_NAMES } from "../encoders/built-in.ts";
import { withEncoder } from "../encoders/encoder.ts";
import type { EncoderOptions } from "../encoders/options.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import { absoluteLocation } from "../storage/locations.ts";
import type { FeatureSettings, Settings } from "./settings.ts";

/** Tries the encoder before any slide is begun, so that a wrong file costs no time. Undefined if it is not needed. */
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
