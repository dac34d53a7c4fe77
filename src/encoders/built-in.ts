// Encoders whose networks we define: the texture descriptor, and backbones with the user's weights.

import { HistoloomError } from "../core/errors.ts";
import type { Tensor } from "../core/tensor.ts";
import type { Backbone } from "../nn/backbones/backbone.ts";
import { BACKBONES, type BackboneName } from "../nn/backbones/catalogue.ts";
import { visionTransformer } from "../nn/backbones/transformer.ts";
import { exportOnnx, loadNetwork, type Network, weightsOf } from "../nn/network.ts";
import { digestOf, readWeights, type Weights } from "../nn/weights.ts";
import { batchSizeOn, type EncoderModel, rememberedAs } from "./model.ts";
import {
  checkApplicable,
  DEFAULT_ENCODER,
  type EncoderChoice,
  IMAGENET,
  type Preprocessing,
  withOverrides,
} from "./options.ts";
import { TEXTURE_INPUT_SIZE, TEXTURE_VERSION, textureFeatures } from "./texture.ts";
import { describeTransformer, TRANSFORMERS } from "./transformers.ts";

export const ENCODER_NAMES: readonly string[] = [
  DEFAULT_ENCODER,
  ...Object.keys(BACKBONES),
  ...Object.keys(TRANSFORMERS),
];

interface Definition extends Pick<Backbone, "features" | "rename"> {
  readonly preprocessing: Preprocessing;
  readonly weights: Weights;
  /** What else decides the features. */
  readonly settings?: object;
}

async function define(name: string, choice: EncoderChoice): Promise<Definition> {
  if (name === DEFAULT_ENCODER) {
    checkApplicable(choice, name, []);
    return {
      features: textureFeatures,
      preprocessing: { inputSize: TEXTURE_INPUT_SIZE, mean: [0, 0, 0], std: [1, 1, 1] },
      weights: { source: name, tensors: new Map() },
      settings: { version: TEXTURE_VERSION },
    };
  }
  if (choice.weights === undefined) {
    const message = `${name} needs trained weights, and Histoloom includes none. Give them with --weights; histoloom models pull fetches them from Hugging Face.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const preset = TRANSFORMERS[name];
  checkApplicable(choice, name, [
    "weights",
    "mean",
    "std",
    ...(preset ? (["pooling", "heads"] as const) : (["inputSize"] as const)),
  ]);
  const weights = await readWeights(choice.weights);
  if (!preset)
    return {
      ...BACKBONES[name as BackboneName],
      preprocessing: withOverrides(IMAGENET, choice),
      weights,
    };

  const { heads, pooling = preset.pooling } = choice;
  const { options, inputSize } = describeTransformer(weights, { ...preset, heads, pooling });
  const preprocessing = withOverrides(withOverrides({ ...IMAGENET, inputSize }, preset), choice);
  return { ...visionTransformer(options), preprocessing, weights, settings: options };
}

/** @param name One of `ENCODER_NAMES`. */
export async function builtInModel(name: string, choice: EncoderChoice): Promise<EncoderModel> {
  const { features, rename, preprocessing, weights: file, settings } = await define(name, choice);
  const network: Network<"images"> = {
    inputs: { images: { shape: [3, preprocessing.inputSize, preprocessing.inputSize] } },
    forward: ({ images }, scope) => ({ features: features(images, scope) }),
    rename,
  };
  const weights = weightsOf(network, file);
  const contents = [...weights.tensors.values()].map(({ data }) => data);
  return {
    name,
    preprocessing,
    digest: await digestOf({ name, preprocessing, settings }, contents),
    async load(options) {
      const program = await loadNetwork(network, weights, options);
      return {
        ...program,
        batchSize: batchSizeOn(program),
        run: async (images) => (await program.run({ images })).features as Tensor,
      };
    },
    export: (path) => exportOnnx(path, network, weights, rememberedAs(preprocessing, "features")),
  };
}
