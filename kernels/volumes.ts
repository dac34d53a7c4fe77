// What converting images needs.

const CLEAR = 256;
const END = 257;
const LAST_CODE = 4093;
const SLOT_BITS = 14;
const SLOT_MASK = (1 << SLOT_BITS) - 1;
/** A hash table. An entry is a prefix's code, a byte, and in its low 12 bits their own code. */
const SLOTS = memory.data(4 << SLOT_BITS, 16);

let output: usize = 0;
let heldBits = 0;
let heldCount = 0;

/** @param next The first free code, which sets the width. */
function putCode(code: i32, next: i32): void {
  const width = 32 - clz(next);
  heldBits = (heldBits << width) | code;
  for (heldCount += width; heldCount >= 8; heldCount -= 8) {
    store<u8>(output++, heldBits >>> (heldCount - 8));
  }
}

/** TIFF's LZW (TIFF 6.0, section 13), of at least one byte. Returns the bytes written. */
export function encodeLzw(source: usize, length: i32, target: usize): i32 {
  output = target;
  heldCount = 0;
  let next = END + 1;
  putCode(CLEAR, next);
  memory.fill(SLOTS, 0, 4 << SLOT_BITS);
  let prefix: i32 = load<u8>(source);
  for (let i = 1; i < length; i++) {
    const byte: i32 = load<u8>(source + i);
    const key = (prefix << 8) | byte;
    let slot = (key * 0x2545f491) >>> (32 - SLOT_BITS);
    let entry = load<i32>(SLOTS + 4 * slot);
    while (entry !== 0 && entry >>> 12 !== key) {
      slot = (slot + 1) & SLOT_MASK;
      entry = load<i32>(SLOTS + 4 * slot);
    }
    if (entry !== 0) {
      prefix = entry & 0xfff;
      continue;
    }
    putCode(prefix, next);
    store<i32>(SLOTS + 4 * slot, (key << 12) | next++);
    prefix = byte;
    if (next > LAST_CODE) {
      putCode(CLEAR, next);
      memory.fill(SLOTS, 0, 4 << SLOT_BITS);
      next = END + 1;
    }
  }
  putCode(prefix, next);
  putCode(END, next + 1);
  if (heldCount > 0) store<u8>(output++, heldBits << (8 - heldCount));
  return i32(output - target);
}

const ADLER_MODULUS: u64 = 65521;
/** Few enough that no lane overflows. */
const ADLER_RUN = 4096;

function sumOfLanes(lanes: v128): u64 {
  const pairs = i64x2.add(i64x2.extend_low_i32x4_u(lanes), i64x2.extend_high_i32x4_u(lanes));
  return i64x2.extract_lane(pairs, 0) + i64x2.extract_lane(pairs, 1);
}

/** Continues zlib's checksum (RFC 1950), which starts at 1. */
export function adler32(checksum: u32, source: usize, length: i32): u32 {
  let low: u64 = checksum & 0xffff;
  let high: u64 = checksum >>> 16;
  const weights = i16x8(8, 7, 6, 5, 4, 3, 2, 1);
  while (length >= 8) {
    const run = min(ADLER_RUN, length & ~7);
    let sums = i32x4.splat(0);
    let earlierSums = sums;
    let weighted = sums;
    for (const end = source + run; source < end; source += 8) {
      const bytes = v128.load8x8_u(source);
      earlierSums = i32x4.add(earlierSums, sums);
      sums = i32x4.add(sums, i32x4.extadd_pairwise_i16x8_u(bytes));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(bytes, weights));
    }
    high = (high + low * run + 8 * sumOfLanes(earlierSums) + sumOfLanes(weighted)) % ADLER_MODULUS;
    low = (low + sumOfLanes(sums)) % ADLER_MODULUS;
    length -= run;
  }
  for (; length > 0; length--) {
    low += load<u8>(source++);
    high += low;
  }
  return u32(((high % ADLER_MODULUS) << 16) | (low % ADLER_MODULUS));
}

function widenRangeOf<T>(source: usize, count: i32, limits: usize): void {
  let lowest = load<f64>(limits);
  let highest = load<f64>(limits, 8);
  for (let i = 0; i < count; i++) {
    const value = f64(load<T>(source + i * sizeof<T>()));
    if (value < lowest && value > -Infinity) lowest = value;
    if (value > highest && value < Infinity) highest = value;
  }
  store<f64>(limits, lowest);
  store<f64>(limits, highest, 8);
}

/** Widens two doubles to the least and greatest finite values. `type` is as in formats/voxel-values.ts. */
export function widenRange(source: usize, type: i32, count: i32, limits: usize): void {
  if (type === 0) widenRangeOf<u8>(source, count, limits);
  else if (type === 1) widenRangeOf<i8>(source, count, limits);
  else if (type === 2) widenRangeOf<u16>(source, count, limits);
  else if (type === 3) widenRangeOf<i16>(source, count, limits);
  else if (type === 4) widenRangeOf<u32>(source, count, limits);
  else if (type === 5) widenRangeOf<i32>(source, count, limits);
  else if (type === 6) widenRangeOf<f32>(source, count, limits);
  else widenRangeOf<f64>(source, count, limits);
}

function rescaleAs<T>(source: usize, count: i32, slope: f64, shift: f64, target: usize): void {
  for (let i = 0; i < count; i++) {
    store<f32>(target + 4 * i, f32(slope * f64(load<T>(source + i * sizeof<T>())) + shift));
  }
}

export function rescaleVoxels(
  source: usize,
  type: i32,
  count: i32,
  slope: f64,
  shift: f64,
  target: usize,
): void {
  if (type === 0) rescaleAs<u8>(source, count, slope, shift, target);
  else if (type === 1) rescaleAs<i8>(source, count, slope, shift, target);
  else if (type === 2) rescaleAs<u16>(source, count, slope, shift, target);
  else if (type === 3) rescaleAs<i16>(source, count, slope, shift, target);
  else if (type === 4) rescaleAs<u32>(source, count, slope, shift, target);
  else if (type === 5) rescaleAs<i32>(source, count, slope, shift, target);
  else if (type === 6) rescaleAs<f32>(source, count, slope, shift, target);
  else rescaleAs<f64>(source, count, slope, shift, target);
}
