// Look-up tables for the Huffman codes and quantisers of baseline JPEG (ITU-T T.81, annex C).
//
// A symbol is a step along the zigzag and a value. Its entry has one byte each for the bits that
// it takes, its step, its code's length, and 63 less its value's size. A pair is the one or two
// whole symbols that a run of bits begins with: a byte each for their bits, the first step and
// both steps, and from bit 32 the two values.

import { offsetInBlock } from "./idct";

const LOOKAHEAD = 11;

// A table holds entries for short codes; pairs; limits, offsets and entries to search for long
// codes; and the definition that it was built from.
const PAIRS: usize = 4 << LOOKAHEAD;
const LIMITS: usize = PAIRS + (8 << LOOKAHEAD);
const OFFSETS: usize = LIMITS + 4 * 18;
const SYMBOLS: usize = OFFSETS + 4 * 18;
const DEFINITION: usize = SYMBOLS + 4 * 256;
export const TABLE_BYTES: usize = DEFINITION + 16 + 256;

export const END_OF_BLOCK = 64;
export const INVALID = 0;

/** Byte offsets of coefficients in zigzag order. Steps beyond the block land in a spare slot. */
export const ZIGZAG = memory.data(128);

function fillZigzag(): void {
  memory.fill(ZIGZAG, 128, 128);
  let position = ZIGZAG;
  for (let diagonal = 0; diagonal < 15; diagonal++) {
    for (let step = max(0, diagonal - 7); step <= min(7, diagonal); step++) {
      const row = diagonal & 1 ? step : diagonal - step;
      store<u8>(position++, offsetInBlock(row, diagonal - row));
    }
  }
}
fillZigzag();

/** Expands a DQT definition: its precision, then 64 steps in zigzag order. */
export function buildQuantiser(definition: usize, quantiser: usize): void {
  const isWide = load<u8>(definition++) >> 4 !== 0;
  for (let i = 0; i < 64; i++) {
    let step = <i32>load<u8>(definition++);
    if (isWide) step = (step << 8) | load<u8>(definition++);
    store<u16>(quantiser + load<u8>(ZIGZAG + i), step);
  }
}

export function bitsOf(entry: i32): i32 {
  return entry & 0xff;
}

function stepOf(entry: i32): i32 {
  return (entry >> 8) & 0xff;
}

/** The signed value after a code. JPEG stores negative values as their ones' complement. */
export function valueAfterCode(window: u64, entry: i32): i32 {
  const aligned = window << (entry >> 16);
  const negative = ~(<i64>aligned >> 63);
  const magnitude = ((aligned ^ negative) >> 1) >> (entry >> 24);
  return <i32>((magnitude ^ negative) - negative);
}

/** The entry of the symbol at the top of `window`. */
export function findEntry(table: usize, window: u64): i32 {
  const entry = load<i32>(table + 4 * <usize>(window >> (64 - LOOKAHEAD)));
  if (entry !== INVALID) return entry;
  for (let length = LOOKAHEAD + 1; length <= 16; length++) {
    const code = <i32>(window >> (64 - length));
    if (code < load<i32>(table + LIMITS + 4 * length)) {
      return load<i32>(table + SYMBOLS + 4 * (code + load<i32>(table + OFFSETS + 4 * length)));
    }
  }
  return INVALID;
}

export function findPair(table: usize, window: u64): u64 {
  return load<u64>(table + 8 * <usize>(window >> (64 - LOOKAHEAD)), PAIRS);
}

export function firstStepOf(pair: u64): i32 {
  return stepOf(<i32>pair);
}

export function bothStepsOf(pair: u64): i32 {
  return <u32>pair >> 16;
}

function packPair(
  bits: i32,
  firstStep: i32,
  bothSteps: i32,
  firstValue: i32,
  secondValue: i32,
): u64 {
  return (
    ((<u64>((firstValue & 0xffff) | (secondValue << 16))) << 32) |
    (bits | (firstStep << 8) | (bothSteps << 16))
  );
}

/** One symbol, standing in both places. */
export function lonePair(window: u64, entry: i32): u64 {
  const value = valueAfterCode(window, entry);
  return packPair(bitsOf(entry), stepOf(entry), stepOf(entry), value, value);
}

/** Where not even one symbol fits, the first step leaves the block, which the decoder checks for. */
function pairAtTop(table: usize, window: u64): u64 {
  const first = findEntry(table, window);
  if (first === INVALID || bitsOf(first) > LOOKAHEAD) return END_OF_BLOCK << 8;
  // Its first step only writes a zero over a zero, and keeps it clear of that check.
  if (stepOf(first) === END_OF_BLOCK) return packPair(bitsOf(first), 1, END_OF_BLOCK, 0, 0);
  const rest = window << first;
  const second = findEntry(table, rest);
  const bits = bitsOf(first) + bitsOf(second);
  if (second === INVALID || bits > LOOKAHEAD) return lonePair(window, first);
  const steps = stepOf(first) + stepOf(second);
  return packPair(
    bits,
    stepOf(first),
    steps,
    valueAfterCode(window, first),
    valueAfterCode(rest, second),
  );
}

function fillCodes(definition: usize, table: usize): void {
  memory.fill(table, <u8>INVALID, PAIRS);
  let code = 0;
  let index = 0;
  for (let length = 1; length <= 16; length++, code <<= 1) {
    store<i32>(table + OFFSETS + 4 * length, index - code);
    for (let left = <i32>load<u8>(definition + length - 1); left > 0; left--, code++, index++) {
      const symbol = <i32>load<u8>(definition + 16 + index);
      const size = symbol & 15;
      const step = size !== 0 || symbol === 0xf0 ? (symbol >> 4) + 1 : END_OF_BLOCK;
      const entry = (length + size) | (step << 8) | (length << 16) | ((63 - size) << 24);
      store<i32>(table + SYMBOLS + 4 * index, entry);
      if (length > LOOKAHEAD) continue;
      const spare = LOOKAHEAD - length;
      for (let slot = code << spare; slot < (code + 1) << spare; slot++)
        store<i32>(table + 4 * slot, entry);
    }
    store<i32>(table + LIMITS + 4 * length, code);
  }
}

function fillPairs(table: usize): void {
  for (let slot = 0; slot < 1 << LOOKAHEAD; slot++) {
    store<u64>(table + 8 * slot, pairAtTop(table, (<u64>slot) << (64 - LOOKAHEAD)), PAIRS);
  }
}

/**
 * Expands a validated DHT definition: 16 counts, then the symbols. A slide's tiles share their
 * definitions, so the table usually stands already.
 */
export function buildTable(definition: usize, table: usize, withPairs: bool): void {
  let length: usize = 16;
  for (let i: usize = 0; i < 16; i++) length += load<u8>(definition + i);
  if (memory.compare(definition, table + DEFINITION, length) === 0) return;
  memory.copy(table + DEFINITION, definition, length);
  fillCodes(definition, table);
  if (withPairs) fillPairs(table);
}
