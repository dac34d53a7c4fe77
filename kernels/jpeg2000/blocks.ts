// A code block's bit planes, decoded in three passes each (ITU-T T.800, annex D).
//
// A block is scanned in stripes of four rows. Each column of a stripe has one word of flags. Its
// bits 0 to 17 say which of the 3×6 samples around the column are significant, row by row, so
// that a shift gives any sample's neighbourhood. Four bits from VISITED say which of its own
// samples this plane's first pass has coded.

import { decodeBit, RUN_CONTEXT, startDecoding, UNIFORM_CONTEXT } from "./arithmetic";

const SIDE = 64;
/** Bytes between rows of flags and of values, which have a border all round. */
const ROW = 4 * (SIDE + 4);
const FLAGS = memory.data(ROW * (SIDE / 4 + 2), 16);
/** Signed, and doubled so that they can lie midway in what is still unknown. */
const VALUES = memory.data(ROW * (SIDE + 2), 16);

const SELF = 0x10;
const NEIGHBOURS = 0x1ef;
const OWN_COLUMN = 0x2490;
const VISITED = 1 << 18;
const ALL_VISITED = 15 * VISITED;
const FIRST_REFINEMENT_CONTEXT = 14;

/** For each kind of band (LL, HL, LH, HH) and neighbourhood. */
const ZERO_CONTEXTS = memory.data(4 * 512);
/** For the signs of the horizontal and vertical neighbours: twice the context, and whether to flip. */
const SIGN_CONTEXTS = memory.data<u8>([27, 25, 23, 21, 18, 20, 22, 24, 26]);

function zeroContext(along: i32, against: i32, diagonal: i32): i32 {
  if (along === 2) return 8;
  if (along === 1) return against > 0 ? 7 : 5 + min(diagonal, 1);
  return against > 0 ? 2 + against : min(diagonal, 2);
}

function diagonalContext(straight: i32, diagonal: i32): i32 {
  if (diagonal >= 3) return 8;
  return diagonal === 2 ? 6 + min(straight, 1) : 3 * diagonal + min(straight, 2);
}

function fillZeroContexts(): void {
  for (let around = 0; around < 512; around++) {
    const across = popcnt(around & 0x28);
    const down = popcnt(around & 0x82);
    const diagonal = popcnt(around & 0x145);
    store<u8>(ZERO_CONTEXTS + around, zeroContext(across, down, diagonal));
    store<u8>(ZERO_CONTEXTS + around, zeroContext(down, across, diagonal), 512);
    store<u8>(ZERO_CONTEXTS + around, zeroContext(across, down, diagonal), 1024);
    store<u8>(ZERO_CONTEXTS + around, diagonalContext(across + down, diagonal), 1536);
  }
}
fillZeroContexts();

function signOf(value: i32): i32 {
  return i32(value > 0) - i32(value < 0);
}

/** Sets one of three neighbouring bits in each of the words before, at and after `flags`. */
function markAcross(flags: usize, shift: i32): void {
  v128.store(flags - 4, v128.or(v128.load(flags - 4), i32x4.shl(i32x4(4, 2, 1, 0), shift)));
}

/** Reads the sign of a sample that has just become significant, and tells its neighbours. */
export function decodeSign(flags: usize, value: usize, row: i32, magnitude: i32): void {
  const across = signOf(signOf(load<i32>(value - 4)) + signOf(load<i32>(value, 4)));
  const down = signOf(signOf(load<i32>(value - ROW)) + signOf(load<i32>(value, ROW)));
  const entry = <i32>load<u8>(SIGN_CONTEXTS + 4 + 3 * across + down);
  const negative = -(decodeBit(entry >> 1) ^ (entry & 1));
  store<i32>(value, (magnitude ^ negative) - negative);
  markAcross(flags, 3 * row + 3);
  if (row === 0) markAcross(flags - ROW, 15);
  if (row === 3) markAcross(flags + ROW, 0);
}

function propagate(flags: usize, values: usize, rows: i32, contexts: usize, magnitude: i32): void {
  let word = load<i32>(flags);
  if (word === 0) return;
  let visited = 0;
  for (let row = 0; row < rows; row++) {
    const around = (word >> (3 * row)) & 511;
    if (around === 0 || around & SELF) continue;
    visited |= VISITED << row;
    if (!decodeBit(load<u8>(contexts + around))) continue;
    decodeSign(flags, values + row * ROW, row, magnitude);
    word |= SELF << (3 * row);
  }
  store<i32>(flags, word | visited);
}

function refine(flags: usize, values: usize, half: i32): void {
  const word = load<i32>(flags);
  if (!(word & OWN_COLUMN)) return;
  for (let row = 0; row < 4; row++, values += ROW) {
    const around = word >> (3 * row);
    if (!(around & SELF) || word & (VISITED << row)) continue;
    const value = load<i32>(values);
    const isFirst = abs(value) < 8 * half;
    const context = FIRST_REFINEMENT_CONTEXT + select(i32((around & NEIGHBOURS) !== 0), 2, isFirst);
    store<i32>(values, value + select(half, -half, decodeBit(context) ^ i32(value < 0)));
  }
}

function cleanUp(flags: usize, values: usize, rows: i32, contexts: usize, magnitude: i32): void {
  let word = load<i32>(flags);
  let row = 0;
  if (word === 0 && rows === 4) {
    if (!decodeBit(RUN_CONTEXT)) return;
    for (let bit = 0; bit < 2; bit++) row = 2 * row + decodeBit(UNIFORM_CONTEXT);
    decodeSign(flags, values + row * ROW, row, magnitude);
    word = SELF << (3 * row++);
  }
  for (; row < rows; row++) {
    const around = (word >> (3 * row)) & 511;
    if (around & SELF || word & (VISITED << row)) continue;
    if (!decodeBit(load<u8>(contexts + around))) continue;
    decodeSign(flags, values + row * ROW, row, magnitude);
    word |= SELF << (3 * row);
  }
  store<i32>(flags, word & ~ALL_VISITED);
}

/**
 * Decodes a block of at most 64×64 samples, for `placeCoefficients` to take. `band` is 0 to 3 for
 * LL, HL, LH and HH. `data` has two spare bytes at its end.
 */
export function decodeCodeBlock(
  data: usize,
  length: i32,
  passes: i32,
  planes: i32,
  width: i32,
  height: i32,
  band: i32,
): void {
  memory.fill(FLAGS, 0, ROW * ((height + 11) >> 2));
  memory.fill(VALUES, 0, ROW * (height + 2));
  startDecoding(data, length);
  const contexts = ZERO_CONTEXTS + 512 * band;
  // The first plane has only the last of the three passes.
  for (let pass = 2; pass < passes + 2; pass++) {
    const half = 1 << (planes - 1 - pass / 3);
    const kind = pass % 3;
    for (let top = 0; top < height; top += 4) {
      const flags = FLAGS + ROW * (1 + (top >> 2)) + 4;
      const values = VALUES + ROW * (1 + top) + 4;
      const rows = min(4, height - top);
      const end = 4 * width;
      if (kind === 0) {
        for (let x = 0; x < end; x += 4) propagate(flags + x, values + x, rows, contexts, 3 * half);
      } else if (kind === 1) {
        for (let x = 0; x < end; x += 4) refine(flags + x, values + x, half);
      } else {
        for (let x = 0; x < end; x += 4) cleanUp(flags + x, values + x, rows, contexts, 3 * half);
      }
    }
  }
}

/** Writes a rectangle of the last block as floats. A `step` of 0 stands for lossless coding. */
export function placeCoefficients(
  left: i32,
  top: i32,
  width: i32,
  height: i32,
  step: f32,
  target: usize,
  stride: usize,
): void {
  const scale = f32x4.splat(0.5 * (step || 1));
  for (let y = 0; y < height; y++, target += stride) {
    const values = VALUES + ROW * (1 + top + y) + 4 * (1 + left);
    for (let x = 0; x < width; x += 4) {
      const scaled = f32x4.mul(f32x4.convert_i32x4_s(v128.load(values + 4 * x)), scale);
      const isInside = i32x4.lt_s(i32x4(0, 1, 2, 3), i32x4.splat(width - x));
      const value = step ? scaled : f32x4.trunc(scaled);
      v128.store(target + 4 * x, v128.bitselect(value, v128.load(target + 4 * x), isInside));
    }
  }
}
