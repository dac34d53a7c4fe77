// Patches at the network's size. Every epoch meets them again, so a small dataset is read only once.

import { LRUCache } from "lru-cache";
import type { RgbImage } from "../../core/raster.ts";
import type { Tensor } from "../../core/tensor.ts";
import { viewLabels } from "../../imaging/augment.ts";
import { readVicinityMask } from "../../patches/vicinity-files.ts";
import { readImage } from "../../sources/image-files.ts";
import { UNLABELLED } from "../classes.ts";
import { fitSquare } from "../pixels.ts";
import type { Patch } from "./cohort.ts";
import { fractionsOf, type Positions } from "./merging.ts";

export interface Reading {
  readonly side: number;
  readonly positions: Positions;
  readonly classes: number;
}

const CACHE_BYTES = 256 * 2 ** 20;

export class PatchReader {
  readonly reading: Reading;
  readonly #cache = new LRUCache<string, { readonly data: ArrayBufferView }>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ data }) => data.byteLength,
  });

  constructor(reading: Reading) {
    this.reading = reading;
  }

  pixels({ image }: Patch): Promise<RgbImage> {
    return this.#remember(image, async () => fitSquare(await readImage(image), this.reading.side));
  }

  /** side × side, of the classes' positions. */
  labels({ mask }: Patch): Promise<Tensor<Int32Array>> {
    const { side, positions } = this.reading;
    return this.#remember(mask, async () => {
      const stored = await readVicinityMask(mask);
      const [across, down] = [stored.width / side, stored.height / side];
      const labels = viewLabels(stored, {
        side,
        origin: [(across - 1) / 2, (down - 1) / 2],
        across: [across, 0],
        down: [0, down],
      });
      for (let i = 0; i < labels.data.length; i++)
        labels.data[i] = positions[labels.data[i]] ?? UNLABELLED;
      return labels;
    });
  }

  fractions(patch: Patch): Promise<Tensor> {
    const { positions, classes } = this.reading;
    return this.#remember(patch.metadata, async () => ({
      data: await fractionsOf(patch, positions, classes),
      shape: [classes],
    }));
  }

  async #remember<T extends { readonly data: ArrayBufferView }>(
    file: string,
    read: () => Promise<T>,
  ): Promise<T> {
    const value = (this.#cache.get(file) as T | undefined) ?? (await read());
    this.#cache.set(file, value);
    return value;
  }
}
