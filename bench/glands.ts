// The GlaS glands as a dataset, for the loader's workers.

import { readFile } from "node:fs/promises";
import type { Mask, RgbImage } from "../src/core/raster.ts";
import { decodeMask } from "../src/formats/images.ts";
import { resize } from "../src/imaging/resample.ts";
import * as nn from "../src/nn/index.ts";
import { readImage } from "../src/sources/image-files.ts";
import type { Example } from "./labelled.ts";

/** At about a third of its size, in whole multiples of the U-Net's stride. */
export async function readField({
  image,
  mask,
}: Example): Promise<{ image: RgbImage; mask: Mask }> {
  const [pixels, glands] = [await readImage(image), await decodeMask(await readFile(mask))];
  const [width, height] = [pixels.width, pixels.height].map((side) => 16 * Math.round(side / 48));
  return {
    image: resize(pixels, { width, height }),
    mask: resize({ ...glands, channels: 1 }, { width, height }),
  };
}

export default async function glands(examples: readonly Example[]): Promise<nn.Dataset> {
  const fields = await Promise.all(examples.map(readField));
  return {
    size: fields.length,
    example(index, random) {
      const { image, mask } = fields[index];
      const view = nn.randomView(image, { side: 128, zoom: [0.85, 1.15] }, random);
      const pixels = nn.viewImage(image, view);
      nn.jitterStain(pixels, { gain: [0.6, 1.8], mixing: 0.05 }, random);
      return { image: pixels, mask: nn.viewLabels(mask, view) };
    },
  };
}
