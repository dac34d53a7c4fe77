// The 13-bit fixed-point inverse DCT of Loeffler, Ligtenberg and Moschytz (1989). Its rounding is
// that of libjpeg's accurate mode, which every other slide reader uses, so pixels are identical.

/** Multipliers for the interleaved input rows (0, 4), (2, 6), (1, 3) and (5, 7). */
// biome-ignore format: one output term per line
const WEIGHTS = memory.data<i16>([
  8192, 8192, 8192, -8192,
  10703, 4433, 4433, -10704,
  11363, 9633, 6437, 2260,
  9633, -2259, -11362, -6436,
  6437, -11362, 2261, 9633,
  2260, -6436, 9633, -11363,
], 16);

/** Eight rows of 32-bit sums, and eight of 16-bit values. */
const SUMS = memory.data(256, 16);
const ROWS = memory.data(128, 16);

function weigh(pairs: v128, index: usize): v128 {
  return i32x4.dot_i16x8_s(pairs, v128.load32_splat(WEIGHTS + 4 * index));
}

function zipLow16(a: v128, b: v128): v128 {
  return v128.shuffle<i16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}

function zipHigh16(a: v128, b: v128): v128 {
  return v128.shuffle<i16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

function butterfly(sums: usize, row: usize, even: v128, odd: v128): void {
  v128.store(sums + 32 * row, i32x4.add(even, odd));
  v128.store(sums + 32 * (7 - row), i32x4.sub(even, odd));
}

/** The one-dimensional transform of four columns. */
function transformFour(r04: v128, r26: v128, r13: v128, r57: v128, bias: v128, sums: usize): void {
  const sum = i32x4.add(weigh(r04, 0), bias);
  const difference = i32x4.add(weigh(r04, 1), bias);
  const outer = weigh(r26, 2);
  const inner = weigh(r26, 3);
  butterfly(sums, 0, i32x4.add(sum, outer), i32x4.add(weigh(r13, 4), weigh(r57, 5)));
  butterfly(sums, 1, i32x4.add(difference, inner), i32x4.add(weigh(r13, 6), weigh(r57, 7)));
  butterfly(sums, 2, i32x4.sub(difference, inner), i32x4.add(weigh(r13, 8), weigh(r57, 9)));
  butterfly(sums, 3, i32x4.sub(sum, outer), i32x4.add(weigh(r13, 10), weigh(r57, 11)));
}

function descaledRow(row: usize, shift: i32): v128 {
  const low = i32x4.shr_s(v128.load(SUMS + 32 * row), shift);
  const high = i32x4.shr_s(v128.load(SUMS + 32 * row, 16), shift);
  return i16x8.narrow_i32x4_s(low, high);
}

/** Writes four transposed rows, given the same four columns of each pair of rows. */
function storeTransposed(target: usize, r01: v128, r23: v128, r45: v128, r67: v128): void {
  const upperLeft = v128.shuffle<i32>(r01, r23, 0, 4, 1, 5);
  const upperRight = v128.shuffle<i32>(r01, r23, 2, 6, 3, 7);
  const lowerLeft = v128.shuffle<i32>(r45, r67, 0, 4, 1, 5);
  const lowerRight = v128.shuffle<i32>(r45, r67, 2, 6, 3, 7);
  v128.store(target, v128.shuffle<i64>(upperLeft, lowerLeft, 0, 2));
  v128.store(target, v128.shuffle<i64>(upperLeft, lowerLeft, 1, 3), 16);
  v128.store(target, v128.shuffle<i64>(upperRight, lowerRight, 0, 2), 32);
  v128.store(target, v128.shuffle<i64>(upperRight, lowerRight, 1, 3), 48);
}

function inputRow(row: usize): v128 {
  return v128.load(ROWS + 16 * row);
}

/** Transforms the columns of `ROWS` and leaves them there as rows. */
function transformAndTranspose(bias: i32, shift: i32): void {
  transformFour(
    zipLow16(inputRow(0), inputRow(4)),
    zipLow16(inputRow(2), inputRow(6)),
    zipLow16(inputRow(1), inputRow(3)),
    zipLow16(inputRow(5), inputRow(7)),
    i32x4.splat(bias),
    SUMS,
  );
  transformFour(
    zipHigh16(inputRow(0), inputRow(4)),
    zipHigh16(inputRow(2), inputRow(6)),
    zipHigh16(inputRow(1), inputRow(3)),
    zipHigh16(inputRow(5), inputRow(7)),
    i32x4.splat(bias),
    SUMS + 16,
  );
  const r0 = descaledRow(0, shift);
  const r1 = descaledRow(1, shift);
  const r2 = descaledRow(2, shift);
  const r3 = descaledRow(3, shift);
  const r4 = descaledRow(4, shift);
  const r5 = descaledRow(5, shift);
  const r6 = descaledRow(6, shift);
  const r7 = descaledRow(7, shift);
  storeTransposed(ROWS, zipLow16(r0, r1), zipLow16(r2, r3), zipLow16(r4, r5), zipLow16(r6, r7));
  storeTransposed(
    ROWS + 64,
    zipHigh16(r0, r1),
    zipHigh16(r2, r3),
    zipHigh16(r4, r5),
    zipHigh16(r6, r7),
  );
}

/** Turns a block of coefficients into 8×8 samples at `target`, and zeroes it for the next. */
export function inverseTransform(block: usize, quantiser: usize, target: usize, stride: i32): void {
  for (let at: usize = 0; at < 128; at += 16) {
    v128.store(ROWS + at, i16x8.mul(v128.load(block + at), v128.load(quantiser + at)));
    v128.store(block + at, i32x4.splat(0));
  }
  transformAndTranspose(1 << 10, 11);
  transformAndTranspose((1 << 17) + (128 << 18), 18);
  for (let row: usize = 0; row < 8; row += 2) {
    const samples = i8x16.narrow_i16x8_u(inputRow(row), inputRow(row + 1));
    v128.store64_lane(target, samples, 0);
    v128.store64_lane(target + stride, samples, 1);
    target += 2 * stride;
  }
}
