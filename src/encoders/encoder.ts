import { HistoloomError } from "../core/errors.ts";
import { checkRgb, createRaster, type RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import { resize } from "../imaging/resample.ts";
import { chooseDevice, type DeviceChoice } from "../nn/devices.ts";
import { exists } from "../storage/file.ts";
import { absoluteLocation, isUrl } from "../storage/locations.ts";
import { builtInModel, ENCODER_NAMES } from "./built-in.ts";
import type { EncoderModel, LoadedModel } from "./model.ts";
import { onnxModel } from "./onnx-file.ts";
import {
  choiceOf,
  DEFAULT_ENCODER,
  type EncoderChoice,
  type EncoderIdentity,
  type EncoderOptions,
  type Preprocessing,
} from "./options.ts";

/** Turns patches into feature vectors. Beyond rounding, an image's features do not depend on the others. */
export interface Encoder extends DeviceChoice {
  readonly identity: EncoderIdentity;
  /** Images of any size are stretched to the encoder's. The result is images × dimensions. */
  encode(images: readonly RgbImage[]): Promise<Tensor>;
  close(): Promise<void>;
}

export async function findModel(choice: EncoderChoice): Promise<EncoderModel> {
  const { encoder = DEFAULT_ENCODER } = choice;
  if (ENCODER_NAMES.includes(encoder)) return builtInModel(encoder, choice);
  const isWeights = /\.(pth?|safetensors|bin|ckpt)$/i.test(encoder);
  if (!isWeights && (/\.onnx$/i.test(encoder) || isUrl(encoder) || (await exists(encoder))))
    return onnxModel(encoder, choice);
  const remedy = isWeights
    ? "Give that file with --weights, and as the encoder"
    : "Give an ONNX file, or";
  throw new HistoloomError(
    "invalid-argument",
    `${encoder} is no encoder. ${remedy} one of: ${ENCODER_NAMES.join(", ")}.`,
  );
}

/** With absolute paths, so that it means the same from any working folder. */
export function portableChoice(choice: EncoderChoice): EncoderChoice {
  const { encoder, weights } = choice;
  return {
    ...choiceOf(choice),
    encoder: encoder && (ENCODER_NAMES.includes(encoder) ? encoder : absoluteLocation(encoder)),
    weights: weights && absoluteLocation(weights),
  };
}

function splitChannels(
  pixels: Uint8Array,
  [red, green, blue]: readonly Float32Array[],
  planes: Float32Array,
  area: number,
): void {
  for (let i = 0; i < area; i++) {
    planes[i] = red[pixels[3 * i]];
    planes[area + i] = green[pixels[3 * i + 1]];
    planes[2 * area + i] = blue[pixels[3 * i + 2]];
  }
}

/** A network's input: images × 3 × side × side. */
export function preprocess(
  images: readonly RgbImage[],
  { inputSize: side, mean, std }: Preprocessing,
  space?: Float32Array,
): Tensor {
  const area = side ** 2;
  const length = images.length * 3 * area;
  const data = space?.subarray(0, length) ?? new Float32Array(length);
  const levels = [0, 1, 2].map((c) =>
    new Float32Array(256).map((_, level) => (level / 255 - mean[c]) / std[c]),
  );
  for (const [index, image] of images.entries()) {
    checkRgb(image);
    const fits = image.width === side && image.height === side;
    const pixels = (fits ? image : resize(image, { width: side, height: side }, "triangle")).data;
    splitChannels(pixels, levels, data.subarray(3 * index * area), area);
  }
  return { data, shape: [images.length, 3, side, side] };
}

async function wrap(
  { name, digest, preprocessing }: EncoderModel,
  model: LoadedModel,
): Promise<Encoder> {
  // Fresh memory for each batch would cost a small network half its time.
  const spare: Float32Array[] = [];
  async function encodeBatch(images: readonly RgbImage[]): Promise<Float32Array> {
    const space =
      spare.pop() ?? new Float32Array(model.batchSize * 3 * preprocessing.inputSize ** 2);
    const { data } = await model.run(preprocess(images, preprocessing, space));
    spare.push(space);
    if (data.every(Number.isFinite)) return data;
    throw new HistoloomError(
      "corrupt",
      `${name} gives features that are not finite numbers. Check its weights, mean and std.`,
    );
  }
  // A first run shows the width, and any fault, before a user waits for results.
  const { length: dimensions } = await encodeBatch([
    createRaster({ width: 1, height: 1 }, 3, "uint8", 200) as RgbImage,
  ]);
  return {
    device: model.device,
    notice: model.notice,
    identity: { name, id: digest, dimensions, ...preprocessing },
    async encode(images) {
      const data = new Float32Array(images.length * dimensions);
      for (let first = 0; first < images.length; first += model.batchSize) {
        data.set(
          await encodeBatch(images.slice(first, first + model.batchSize)),
          first * dimensions,
        );
      }
      return { data, shape: [images.length, dimensions] };
    },
    close: model.close,
  };
}

/** Loads an encoder: by default the texture descriptor, which needs no weights. Close it when done. */
export async function openEncoder(options: EncoderOptions = {}): Promise<Encoder> {
  await chooseDevice(options.device);
  const source = await findModel(options);
  const model = await source.load(options);
  return wrap(source, model).catch(async (error) => {
    await model.close();
    throw error;
  });
}

/** Opens an encoder for the duration of `work`. */
export async function withEncoder<T>(
  options: EncoderOptions,
  work: (encoder: Encoder) => Promise<T>,
): Promise<T> {
  const encoder = await openEncoder(options);
  try {
    return await work(encoder);
  } finally {
    await encoder.close();
  }
}
