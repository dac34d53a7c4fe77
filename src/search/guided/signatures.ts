// A patch's signature: an integer key, by which candidates are found, and bits, by which they are scored.

import { sum } from "../../core/numbers.ts";

/** A patch has this side at 20×, and its grid of code ids a sixteenth of it. */
export const PATCH_SIDE = 1024;
export const GRID_SIDE = 64;

/** What the sum of each pooled grid counts for in a key. */
export const KEY_PLACES: readonly number[] = [1, 1e6, 1e11];

export interface Signature {
  readonly key: number;
  /** Eight to a byte, the first lowest. */
  readonly bits: Uint8Array;
}

function poolFloored(grid: Int32Array): Int32Array {
  const side = Math.sqrt(grid.length);
  return new Int32Array(grid.length / 4).map((_, i) => {
    const at = 2 * side * Math.floor(i / (side / 2)) + 2 * (i % (side / 2));
    return (grid[at] + grid[at + 1] + grid[at + side] + grid[at + side + 1]) >> 2;
  });
}

/** @param ranks For each code id, from 0 to 127. */
export function keyOf(ids: ArrayLike<number>, ranks: readonly number[]): number {
  let grid: Int32Array = Int32Array.from(ids, (id) => ranks[id]);
  let key = 0;
  for (const place of KEY_PLACES) {
    grid = poolFloored(grid);
    key += place * sum(grid);
  }
  return key;
}

/** A character for each feature: 1 where it is no smaller than the one before. */
export function textureCodeOf(features: Float32Array): string {
  return Array.from(features, (value, i) => (i > 0 && value >= features[i - 1] ? "1" : "0")).join(
    "",
  );
}

export function packBits(code: string): Uint8Array {
  const bytes = new Uint8Array(Math.ceil(code.length / 8));
  for (let i = 0; i < code.length; i++) bytes[i >> 3] |= (code.charCodeAt(i) & 1) << (i & 7);
  return bytes;
}

const SET_BITS = new Uint8Array(256).map((_, byte) => byte.toString(2).replaceAll("0", "").length);

export function hammingDistance(a: Uint8Array, b: Uint8Array): number {
  let distance = 0;
  for (let i = 0; i < a.length; i++) distance += SET_BITS[a[i] ^ b[i]];
  return distance;
}
