// An example is one patch of each group, so that every batch is balanced and an epoch ends with the
// smaller group.

import { LRUCache } from "lru-cache";
import type { Random } from "../../core/random.ts";
import type { RgbImage } from "../../core/raster.ts";
import { stackRows, type Tensor } from "../../core/tensor.ts";
import {
  jitterContrast,
  jitterFocus,
  jitterResponse,
  jitterStain,
  jitterStainAmounts,
  randomView,
  viewImage,
} from "../../imaging/augment.ts";
import type { ValueSpec } from "../../nn/graph.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { readImage } from "../../sources/image-files.ts";
import type { PatchGroups } from "./patch-sets.ts";
import { MIDDLE_LEVEL } from "./pixels.ts";

const CACHE_BYTES = 256 * 2 ** 20;

export interface PatchData {
  readonly groups: PatchGroups;
  /** A larger patch is cropped at random. */
  readonly side: number;
  /** How far `jittered` strays from `image`. At 1, about as far as laboratories differ. */
  readonly jitter: number;
}

export type Field = "image" | "jittered" | "label";

export function fieldsOf({ groups: { length }, side }: PatchData): Record<Field, ValueSpec> {
  const images = { shape: [length, 3, side, side] };
  return { image: images, jittered: images, label: { shape: [length], type: "int32" } };
}

export function epochSizeOf(groups: PatchGroups): number {
  return Math.min(...groups.map(({ length }) => length));
}

function restained(view: Tensor, strength: number, random: Random): Tensor {
  if (strength === 0) return view;
  const copy = { ...view, data: view.data.slice() };
  const within = (factor: number): [number, number] => [factor ** -strength, factor ** strength];
  jitterContrast(copy, within(1.5), random);
  jitterStainAmounts(copy, { gain: within(1.5) }, random);
  jitterStain(copy, { gain: within(2), mixing: 0.1 * strength }, random);
  jitterResponse(copy, { gamma: within(1.5), light: within(1.08) }, random);
  return copy;
}

export default function patchDataset({ groups, side, jitter }: PatchData): Dataset {
  const size = epochSizeOf(groups);
  const images = new LRUCache<string, RgbImage>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ data }) => data.length,
    ignoreFetchAbort: true,
    fetchMethod: (path) => readImage(path),
  });
  function stacked(views: readonly Tensor[]): Tensor {
    const { data } = stackRows(
      views.map((view) => view.data),
      3 * side * side,
    );
    for (let i = 0; i < data.length; i++) data[i] = (255 * data[i]) / MIDDLE_LEVEL - 1;
    return { data, shape: [views.length, 3, side, side] };
  }
  return {
    size,
    async example(index, random) {
      const patches = groups.map(
        (group) => group[group.length === size ? index : random.integer(group.length)],
      );
      const views: Tensor[] = [];
      for (const { path } of patches) {
        const image = await images.forceFetch(path);
        const view = viewImage(image, randomView(image, { side }, random));
        // On both sides of the loss. A generator would otherwise take a soft scan for a weak stain.
        if (jitter > 0)
          jitterFocus(view, { blur: Math.min(1, jitter), sharpen: 0, noise: 0 }, random);
        views.push(view);
      }
      return {
        image: stacked(views),
        jittered: stacked(views.map((view) => restained(view, jitter, random))),
        label: {
          data: Int32Array.from(patches, ({ isTumour }) => (isTumour ? 1 : 0)),
          shape: [patches.length],
        },
      };
    },
  };
}
