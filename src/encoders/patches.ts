import type { Point } from "../core/geometry.ts";
import { rowsOf } from "../core/tensor.ts";
import type { Slide } from "../sources/slide.ts";
import type { Encoder } from "./encoder.ts";

export interface Patch {
  /** In level-0 pixels. */
  readonly corner: Point;
  readonly vector: Float32Array;
}

const PATCHES_AT_ONCE = 32;

/** Embeds squares of `side` level-0 pixels, each read at `size`. */
export async function embedPatches(
  slide: Slide,
  { corners, side }: { readonly corners: readonly Point[]; readonly side: number },
  size: number,
  encoder: Encoder,
  advance?: (share: number) => void,
): Promise<Patch[]> {
  const patches: Patch[] = [];
  for (let first = 0; first < corners.length; first += PATCHES_AT_ONCE) {
    advance?.(first / corners.length);
    const some = corners.slice(first, first + PATCHES_AT_ONCE);
    const images = await Promise.all(
      some.map(([x, y]) =>
        slide.readResized(
          { x, y, width: side, height: side },
          { width: size, height: size },
          { rgb: true },
        ),
      ),
    );
    patches.push(
      ...rowsOf(await encoder.encode(images)).map((vector, i) => ({ corner: some[i], vector })),
    );
  }
  return patches;
}
