// The embeddings of one slide's patches. Only those that exist take room.

import type { Tensor } from "../core/tensor.ts";
import { type MemorySpec, placesOf } from "./networks/memory-attention.ts";

export interface GridPlace {
  readonly column: number;
  readonly row: number;
}

export class Memory {
  readonly #embeddings = new Map<string, Float32Array>();

  store({ column, row }: GridPlace, embedding: Float32Array): void {
    this.#embeddings.set(`${column},${row}`, embedding);
  }

  recall({ column, row }: GridPlace): Float32Array | undefined {
    return this.#embeddings.get(`${column},${row}`);
  }
}

/** The windows round a batch of patches, as the network takes them. */
export function windowsOf(
  patches: readonly (GridPlace & { readonly memory: Memory })[],
  spec: Pick<MemorySpec, "radius" | "embeddingWidth" | "seesItself">,
): { neighbours: Tensor; visible: Tensor } {
  const { radius, embeddingWidth, seesItself } = spec;
  const shape = [patches.length, placesOf(spec)];
  const visible = new Float32Array(shape[0] * shape[1]);
  const neighbours = new Float32Array(visible.length * embeddingWidth);
  let place = 0;
  for (const { memory, column, row } of patches) {
    for (let across = -radius; across <= radius; across++) {
      for (let down = -radius; down <= radius; down++, place++) {
        const embedding = memory.recall({ column: column + across, row: row + down });
        if (!embedding || (across === 0 && down === 0 && !seesItself)) continue;
        neighbours.set(embedding, place * embeddingWidth);
        visible[place] = 1;
      }
    }
  }
  return {
    neighbours: { data: neighbours, shape: [...shape, embeddingWidth] },
    visible: { data: visible, shape },
  };
}
