import { HistoloomError } from "../core/errors.ts";
import { checkRgb, createRaster, type RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import { resize } from "../imaging/resample.ts";
import { chooseDevice, type DeviceChoice } from "../nn/devices.ts";
import { exists } from "../storage/file.ts";
import { isUrl } from "../storage/locations.ts";
import { builtInModel, ENCODER_NAMES } from "./built-in.ts";
import type { EncoderModel, LoadedModel } from "./model.ts";
import { onnxModel } from "./onnx-file.ts";
import {
  DEFAULT_ENCODER,
  type EncoderChoice,
  type EncoderIdentity,
  type EncoderOptions,
  type Preprocessing,
} from "./options.ts";

/** Turns patches into feature vectors. An image's features never depend on the other images. */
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

/** A network's input: images × 3 × side × side. */
export function preprocess(
  images: readonly RgbImage[],
  { inputSize: side, mean, std }: Preprocessing,
): Tensor {
  const area = side ** 2;
  const data = new Float32Array(images.length * 3 * area);
  const levels = [0, 1, 2].map((c) =>
    new Float32Array(256).map((_, level) => (level / 255 - mean[c]) / std[c]),
  );
  for (const [index, image] of images.entries()) {
    checkRgb(image);
    const fits = image.width === side && image.height === side;
    const pixels = (fits ? image : resize(image, { width: side, height: side }, "triangle")).data;
    for (const [channel, table] of levels.entries()) {
      const start = (3 * index + channel) * area;
      for (let i = 0; i < area; i++) data[start + i] = table[pixels[3 * i + channel]];
    }
  }
  return { data, shape: [images.length, 3, side, side] };
}

async function wrap(
  { name, digest, preprocessing }: EncoderModel,
  model: LoadedModel,
): Promise<Encoder> {
  async function encodeBatch(images: readonly RgbImage[]): Promise<Float32Array> {
    const { data } = await model.run(preprocess(images, preprocessing));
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
