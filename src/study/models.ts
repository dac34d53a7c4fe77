// A run tries its models before any slide is begun, so that a wrong file costs no time.

import { findHeads, openHeads } from "../cells/heads.ts";
import { portableChoice, withEncoder } from "../encoders/encoder.ts";
import { choiceOf, type EncoderOptions } from "../encoders/options.ts";
import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import { type Segmenter, withSegmenter } from "../nuclei/segmenter.ts";
import { absoluteLocation } from "../storage/locations.ts";
import type { FeatureSettings, NucleiSettings, Settings } from "./settings.ts";

/** Undefined if it is not needed. */
export async function prepareEncoder(
  { skip }: Settings,
  given: EncoderOptions,
): Promise<{ settings: FeatureSettings; choice: DeviceChoice } | undefined> {
  if (skip.includes("features") || skip.includes("patches")) return undefined;
  const { threads = 1 } = given;
  return withEncoder(
    { ...choiceOf(given), threads, device: given.device },
    async ({ identity, device, notice }) => ({
      settings: { identity, options: { ...portableChoice(given), threads, device } },
      choice: { device, notice },
    }),
  );
}

export interface NucleiRunOptions extends DeviceOptions {
  /** In place of the bundled model. */
  readonly nucleiModel?: string;
  /** The scale that an ONNX model works at. */
  readonly nucleiModelMpp?: number;
  /** Type the nuclei with these heads, or folders of them. */
  readonly cellHeads?: readonly string[];
}

async function prepareHeads(
  given: readonly string[],
  segmenter: Segmenter,
): Promise<NucleiSettings["heads"]> {
  const sources = (await findHeads(given)).map(absoluteLocation);
  const { id, classes, checkBackbone, close } = await openHeads(
    sources.length > 0 ? sources : given,
    { device: "cpu" },
  );
  await close();
  checkBackbone(segmenter);
  return { id, classes, sources };
}

/** Undefined if no model is needed. */
export async function prepareNuclei(
  { skip, nucleiMethod: method }: Settings,
  { nucleiModel, nucleiModelMpp: modelMpp, cellHeads, device, threads = 1 }: NucleiRunOptions,
): Promise<NucleiSettings | undefined> {
  if (skip.includes("nuclei")) return undefined;
  const options = {
    method,
    model: nucleiModel && absoluteLocation(nucleiModel),
    modelMpp,
    device,
    threads,
  };
  return withSegmenter(options, async (segmenter) => {
    const { name, id, mpp } = segmenter;
    const heads = cellHeads && (await prepareHeads(cellHeads, segmenter));
    return method === "model" ? { name, id, mpp, options, heads } : undefined;
  });
}
