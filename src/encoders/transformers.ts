// A vision transformer's weights show nearly all of its architecture, so one reader serves every
// foundation model in timm's layout. A name adds only what the weights cannot show.

import { HistoloomError } from "../core/errors.ts";
import { renameTransformerWeight, type TransformerOptions } from "../nn/backbones/transformer.ts";
import { unwrapWeights, type Weights } from "../nn/weights.ts";
import type { EncoderChoice } from "./options.ts";

export interface TransformerPreset extends EncoderChoice {
  /** Catches the weights of another model. */
  readonly width?: number;
}

const H_OPTIMUS: TransformerPreset = {
  width: 1536,
  mean: [0.707223, 0.578729, 0.703617],
  std: [0.211883, 0.230117, 0.177517],
};

/** By TRIDENT's names. */
export const TRANSFORMERS: Readonly<Record<string, TransformerPreset>> = {
  vit: {},
  uni_v1: { width: 1024 },
  uni_v2: { width: 1536 },
  virchow: { width: 1280, pooling: "class+mean" },
  virchow2: { width: 1280, pooling: "class+mean" },
  hoptimus0: H_OPTIMUS,
  hoptimus1: H_OPTIMUS,
  gigapath: { width: 1536 },
};

/** Heads are 64 wide in every standard size but ViT-H. */
function usualHeads(width: number): number {
  return width === 1280 ? 16 : Math.max(1, Math.round(width / 64));
}

/** The architecture that the weights belong to, and the side of its images. */
export function describeTransformer(
  file: Weights,
  preset: TransformerPreset,
): { options: TransformerOptions; inputSize: number } {
  const { tensors } = unwrapWeights(
    file,
    ["patch_embed.proj.weight", "pos_embed"],
    renameTransformerWeight,
  );
  const refusal = (problem: string): HistoloomError =>
    new HistoloomError(
      "corrupt",
      `${file.source} does not fit the encoder: ${problem}. Check that it is that vision transformer, with timm's or torchvision's names.`,
    );
  const shapeOf = (name: string): readonly number[] => {
    const tensor = tensors.get(name);
    if (tensor) return tensor.shape;
    throw refusal(`it has no tensor ${name}`);
  };

  const [width, , patchSize] = shapeOf("patch_embed.proj.weight");
  if (width !== (preset.width ?? width))
    throw refusal(`patch_embed.proj.weight is ${width} wide, not ${preset.width}`);
  const { heads = usualHeads(width), pooling } = preset;
  if (width % heads !== 0) {
    throw new HistoloomError(
      "invalid-argument",
      `${heads} heads do not divide a width of ${width}. Give --heads.`,
    );
  }
  const [, hiddenWidth] = shapeOf("blocks.0.mlp.fc2.weight");
  const registers = tensors.get("reg_token")?.shape[1] ?? 0;
  const [, placed] = shapeOf("pos_embed");
  const layouts = [
    ["all", 1 + registers],
    ["class-and-patches", 1],
    ["patches", 0],
  ] as const;
  const layout = layouts.find(([, extra]) => Number.isInteger(Math.sqrt(placed - extra)));
  if (layout === undefined) throw refusal(`the ${placed} positions of pos_embed make no square`);
  const options = {
    patchSize,
    width,
    depth: [...tensors.keys()].filter((name) => /^blocks\.\d+\.norm1\.weight$/.test(name)).length,
    heads,
    hiddenWidth,
    swiGlu: shapeOf("blocks.0.mlp.fc1.weight")[0] === 2 * hiddenWidth,
    layerScale: tensors.has("blocks.0.ls1.gamma") ? 1 : undefined,
    registers,
    positions: layout[0],
    qkvBias: tensors.has("blocks.0.attn.qkv.bias"),
    pooling,
  };
  return { options, inputSize: patchSize * Math.sqrt(placed - layout[1]) };
}
