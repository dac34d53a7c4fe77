// The 13-bit fixed-point inverse DCT of Loeffler, Ligtenberg and Moschytz (1989). Its rounding is
// that of libjpeg's accurate mode, which other slide readers use, so pixels are identical.
//
// The transform multiplies its inputs in the pairs (0, 4), (2, 6), (1, 3) and (5, 7). Blocks are
// stored with both axes in that order, which leaves almost nothing to shuffle.

/** Where each row or column comes in that order. */
const RANKS = memory.data<u8>([0, 4, 2, 5, 1, 6, 3, 7]);

/** A coefficient's byte offset: four columns of two rows fill a vector, even columns first. */
export function offsetInBlock(row: i32, column: i32): i32 {
  const down = <i32>load<u8>(RANKS + row);
  const across = <i32>load<u8>(RANKS + column);
  return 64 * (across >> 2) + 16 * (down >> 1) + 4 * (across & 3) + 2 * (down & 1);
}

// biome-ignore format: two pairs of multipliers to a line
const WEIGHTS = memory.data<i16>([
  8192, 8192, 8192, -8192,
  10703, 4433, 4433, -10704,
  11363, 9633, 6437, 2260,
  9633, -2259, -11362, -6436,
  6437, -11362, 2261, 9633,
  2260, -6436, 9633, -11363,
], 16);

/** The rounding of each pass. The second also lifts samples by 128. */
const BIASES = memory.data<i32>([1 << 10, (1 << 17) + (128 << 18)], 4);
const TRANSPOSE = memory.data<u8>([0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15], 16);
const COLUMNS_DONE = memory.data(128, 16);
const ROWS_DONE = memory.data(64, 16);

function weigh(pairs: v128, index: usize): v128 {
  return i32x4.dot_i16x8_s(pairs, v128.load32_splat(WEIGHTS + 4 * index));
}

function descale(first: v128, second: v128, shift: i32): v128 {
  return i16x8.narrow_i32x4_s(i32x4.shr_s(first, shift), i32x4.shr_s(second, shift));
}

/** Transforms four lines at once. Each of the four vectors written holds two outputs of them all. */
function transformFour(
  in04: v128,
  in26: v128,
  in13: v128,
  in57: v128,
  pass: usize,
  target: usize,
): void {
  const shift = pass === 0 ? 11 : 18;
  const bias = v128.load32_splat(BIASES + 4 * pass);
  const sum = i32x4.add(weigh(in04, 0), bias);
  const difference = i32x4.add(weigh(in04, 1), bias);
  const outer = weigh(in26, 2);
  const inner = weigh(in26, 3);
  const even0 = i32x4.add(sum, outer);
  const even1 = i32x4.add(difference, inner);
  const even2 = i32x4.sub(difference, inner);
  const even3 = i32x4.sub(sum, outer);
  const odd0 = i32x4.add(weigh(in13, 4), weigh(in57, 5));
  const odd1 = i32x4.add(weigh(in13, 6), weigh(in57, 7));
  v128.store(target, descale(i32x4.add(even0, odd0), i32x4.add(even1, odd1), shift));
  v128.store(target + 48, descale(i32x4.sub(even1, odd1), i32x4.sub(even0, odd0), shift));
  const odd2 = i32x4.add(weigh(in13, 8), weigh(in57, 9));
  const odd3 = i32x4.add(weigh(in13, 10), weigh(in57, 11));
  v128.store(target + 16, descale(i32x4.add(even2, odd2), i32x4.add(even3, odd3), shift));
  v128.store(target + 32, descale(i32x4.sub(even3, odd3), i32x4.sub(even2, odd2), shift));
}

/** Leaves zeros behind, for the next block. */
function dequantise(block: usize, quantiser: usize, at: usize): v128 {
  const values = i16x8.mul(v128.load(block + at), v128.load(quantiser + at));
  v128.store(block + at, i32x4.splat(0));
  return values;
}

function transformColumns(block: usize, quantiser: usize, half: usize): void {
  transformFour(
    dequantise(block, quantiser, half),
    dequantise(block, quantiser, half + 16),
    dequantise(block, quantiser, half + 32),
    dequantise(block, quantiser, half + 48),
    0,
    COLUMNS_DONE + half,
  );
}

function firstPairs(rows: usize): v128 {
  return v128.shuffle<i32>(v128.load(rows), v128.load(rows + 16), 0, 2, 4, 6);
}

function secondPairs(rows: usize): v128 {
  return v128.shuffle<i32>(v128.load(rows), v128.load(rows + 16), 1, 3, 5, 7);
}

/** Four columns of four rows, clamped to bytes and put row by row. */
function samplesAt(columns: usize): v128 {
  const bytes = i8x16.narrow_i16x8_u(v128.load(columns), v128.load(columns + 16));
  return i8x16.swizzle(bytes, v128.load(TRANSPOSE));
}

function transformRows(even: usize, target: usize, stride: i32): void {
  const odd = even + 64;
  transformFour(
    firstPairs(even),
    secondPairs(even),
    firstPairs(odd),
    secondPairs(odd),
    1,
    ROWS_DONE,
  );
  const left = samplesAt(ROWS_DONE);
  const right = samplesAt(ROWS_DONE + 32);
  const upper = v128.shuffle<i32>(left, right, 0, 4, 1, 5);
  const lower = v128.shuffle<i32>(left, right, 2, 6, 3, 7);
  v128.store64_lane(target, upper, 0);
  v128.store64_lane(target + stride, upper, 1);
  v128.store64_lane(target + 2 * stride, lower, 0);
  v128.store64_lane(target + 3 * stride, lower, 1);
}

/** Turns a block of coefficients into 8×8 samples at `target`, and zeroes it. */
export function inverseTransform(block: usize, quantiser: usize, target: usize, stride: i32): void {
  transformColumns(block, quantiser, 0);
  transformColumns(block, quantiser, 64);
  transformRows(COLUMNS_DONE, target, stride);
  transformRows(COLUMNS_DONE + 32, target + 4 * stride, stride);
}
