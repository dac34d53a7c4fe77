// Features of image files.

import { mapInOrder } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import type { RgbImage } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { encodeNpy } from "../formats/npy.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import { findImages, readImage } from "../sources/image-files.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { type Encoder, withEncoder } from "./encoder.ts";
import type { EncoderIdentity, EncoderOptions } from "./options.ts";

const FORMAT_VERSION = 1;
const IMAGES_AT_ONCE = 32;

export interface EmbedOptions extends EncoderOptions {
  readonly signal?: AbortSignal;
  /** Changes each image before the encoder sees it, such as to normalise its stain. */
  prepare?(image: RgbImage, name: string): Promise<RgbImage>;
  onProgress?(progress: { readonly imagesDone: number; readonly imagesTotal: number }): void;
}

export interface Embedding extends DeviceChoice {
  /** One row for each image. That of an unreadable image is NaN, so the others keep their places. */
  readonly features: Tensor;
  readonly images: readonly string[];
  readonly failures: readonly { readonly row: number; readonly error: string }[];
  readonly encoder: EncoderIdentity;
}

interface Row {
  readonly row: number;
  readonly image: RgbImage;
}

async function embedWith(
  encoder: Encoder,
  images: readonly string[],
  options: EmbedOptions,
): Promise<Embedding> {
  const { identity, device, notice } = encoder;
  const width = identity.dimensions;
  const data = new Float32Array(images.length * width).fill(Number.NaN);
  const failures: Embedding["failures"][number][] = [];
  const read = (location: string, row: number): Promise<Row[]> =>
    readImage(location).then(
      async (image) => [
        { row, image: (await options.prepare?.(image, displayNameOf(location))) ?? image },
      ],
      (error) => {
        if (!(error instanceof HistoloomError)) throw error;
        failures.push({ row, error: error.message });
        return [];
      },
    );
  const firsts = images.map((_, row) => row).filter((row) => row % IMAGES_AT_ONCE === 0);
  const readGroup = async (first: number): Promise<Row[]> => {
    const group = images.slice(first, first + IMAGES_AT_ONCE);
    return (await Promise.all(group.map((location, i) => read(location, first + i)))).flat();
  };

  let imagesDone = 0;
  for await (const group of mapInOrder(firsts, 2, readGroup)) {
    options.signal?.throwIfAborted();
    const features = await encoder.encode(group.map(({ image }) => image));
    for (const [i, vector] of rowsOf(features).entries()) data.set(vector, group[i].row * width);
    imagesDone = Math.min(images.length, imagesDone + IMAGES_AT_ONCE);
    options.onProgress?.({ imagesDone, imagesTotal: images.length });
  }
  return {
    features: { data, shape: [images.length, width] },
    images: images.map(displayNameOf),
    failures: failures.sort((a, b) => a.row - b.row),
    encoder: identity,
    device,
    notice,
  };
}

/** @param inputs Image files, addresses, or folders, whose images are taken in name order at any depth. */
export async function embedImages(
  inputs: readonly string[],
  options: EmbedOptions = {},
): Promise<Embedding> {
  const images = await findImages(inputs);
  return withEncoder(options, (encoder) => embedWith(encoder, images, options));
}

/** Writes the features as NumPy, and the encoder and the rows' images beside them, in `<path>.json`. */
export async function saveEmbedding(
  path: string,
  embedding: Embedding,
  notes: object = {},
): Promise<void> {
  const { features, encoder, images, failures } = embedding;
  await writeAtomically(path, encodeNpy(features));
  await writeJson(`${path}.json`, {
    formatVersion: FORMAT_VERSION,
    encoder,
    ...notes,
    images,
    failures,
  });
}
