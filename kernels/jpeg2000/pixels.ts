// From a row of each component's floats to bytes (ITU-T T.800, annex G).

import { convertRow, interleave } from "../jpeg/pixels";

function plusScaled(base: v128, values: v128, factor: f32): v128 {
  return f32x4.add(base, f32x4.mul(values, f32x4.splat(factor)));
}

/** Turns three rows into red, green and blue, in place. */
export function undoComponentTransform(
  first: usize,
  second: usize,
  third: usize,
  count: i32,
  isLossless: bool,
): void {
  for (let at = 0; at < 4 * count; at += 16) {
    const y = v128.load(first + at);
    const u = v128.load(second + at);
    const v = v128.load(third + at);
    const green = isLossless
      ? f32x4.sub(y, f32x4.floor(f32x4.mul(f32x4.add(u, v), f32x4.splat(0.25))))
      : plusScaled(plusScaled(y, u, -0.34413), v, -0.71414);
    v128.store(first + at, isLossless ? f32x4.add(v, green) : plusScaled(y, v, 1.402));
    v128.store(second + at, green);
    v128.store(third + at, isLossless ? f32x4.add(u, green) : plusScaled(y, u, 1.772));
  }
}

function rounded(floats: usize): v128 {
  return i32x4.trunc_sat_f32x4_s(f32x4.nearest(v128.load(floats)));
}

/** Rounds, shifts and clamps `count` samples. A subsampled component has each written twice. */
export function packSamples(floats: usize, count: i32, isDoubled: bool, target: usize): void {
  for (const end = floats + 4 * count; floats < end; floats += 32, target += isDoubled ? 16 : 8) {
    const wide = i16x8.narrow_i32x4_s(rounded(floats), rounded(floats + 16));
    const bytes = v128.xor(i8x16.narrow_i16x8_s(wide, wide), i8x16.splat(-128));
    const doubled = i8x16.shuffle(bytes, bytes, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7);
    v128.store(target, isDoubled ? doubled : bytes);
  }
}

export function joinSamples(
  first: usize,
  second: usize,
  third: usize,
  count: i32,
  isYCbCr: bool,
  target: usize,
): void {
  if (isYCbCr) convertRow(first, second, third, count, target);
  else interleave(first, second, third, count, target);
}
