import { boundsOf, type Rect } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { checkSameSize, type Mask, type Plane } from "../core/raster.ts";

/** Set where `lowest` ≤ value ≤ `highest`. */
function within({ data, width, height }: Plane, lowest: number, highest: number): Mask {
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(data.length);
    kernels.threshold(scratch.put(data), data.length, lowest, highest, target);
    return { data: scratch.take(Uint8Array, target, data.length), width, height };
  });
}

export function atLeast(plane: Plane, limit: number): Mask {
  return within(plane, limit, Infinity);
}

export function atMost(plane: Plane, limit: number): Mask {
  return within(plane, -Infinity, limit);
}

export function above(plane: Plane, limit: number): Mask {
  return invert(atMost(plane, limit));
}

export function below(plane: Plane, limit: number): Mask {
  return invert(atLeast(plane, limit));
}

function combine(a: Mask, b: Mask, rule: (inA: boolean, inB: boolean) => boolean): Mask {
  checkSameSize(a, b);
  const { data, width, height } = a;
  let truthTable = 0;
  for (let i = 0; i < 4; i++) if (rule((i & 1) !== 0, (i & 2) !== 0)) truthTable |= 1 << (8 * i);
  return withKernels((kernels, scratch) => {
    const target = scratch.put(data);
    kernels.combineMasks(target, scratch.put(b.data), data.length, truthTable, target);
    return { data: scratch.take(Uint8Array, target, data.length), width, height };
  });
}

export function intersection(a: Mask, b: Mask): Mask {
  return combine(a, b, (inA, inB) => inA && inB);
}

export function union(a: Mask, b: Mask): Mask {
  return combine(a, b, (inA, inB) => inA || inB);
}

export function difference(a: Mask, b: Mask): Mask {
  return combine(a, b, (inA, inB) => inA && !inB);
}

function invert(mask: Mask): Mask {
  return combine(mask, mask, (isSet) => !isSet);
}

/** The set pixels, of the whole mask or of a `rect` within it. */
export function countSet(mask: Mask, rect: Rect = boundsOf(mask)): number {
  return withKernels((kernels, scratch) => {
    const left = scratch.put(mask.data) + rect.x;
    let count = 0;
    for (let y = rect.y; y < rect.y + rect.height; y++)
      count += kernels.countSet(left + y * mask.width, rect.width);
    return count;
  });
}
