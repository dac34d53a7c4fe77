// Look-up tables for the Huffman codes and quantisers of baseline JPEG (ITU-T T.81, annex C).
//
// A symbol is a step along the zigzag and a value. Its entry has one byte each for the bits that
// it takes, its step, its code's length, and 63 less its value's size.

import { offsetInBlock } from "./idct";

export const LOOKAHEAD = 11;

// A table holds entries for short codes; pairs; limits, offsets and entries to search for long
// codes; and the definition that it was built from.
export const PAIRS: usize = 4 << LOOKAHEAD;
const LIMITS: usize = PAIRS + (8 << LOOKAHEAD);
const OFFSETS: usize = LIMITS + 4 * 18;
const SYMBOLS: usize = OFFSETS + 4 * 18;
const DEFINITION: usize = SYMBOLS + 4 * 256;
export const TABLE_BYTES: usize = DEFINITION + 16 + 256;

// A pair is the one or two whole symbols that a run of bits begins with. A lone symbol stands in
// both places. Where not even one fits, the first step leaves the block.
export const PAIR_BITS: usize = 0;
export const FIRST_STEP: usize = 1;
export const BOTH_STEPS: usize = 2;
export const FIRST_VALUE: usize = 4;
export const SECOND_VALUE: usize = 6;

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

export function stepOf(entry: i32): i32 {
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
    const window = (<u64>slot) << (64 - LOOKAHEAD);
    const first = findEntry(table, window);
    const rest = window << bitsOf(first);
    const second = findEntry(table, rest);
    const hasFirst = first !== INVALID && bitsOf(first) <= LOOKAHEAD;
    const hasSecond =
      second !== INVALID &&
      stepOf(first) !== END_OF_BLOCK &&
      bitsOf(first) + bitsOf(second) <= LOOKAHEAD;
    const pair = table + PAIRS + 8 * slot;
    store<u8>(pair + PAIR_BITS, bitsOf(first) + (hasSecond ? bitsOf(second) : 0));
    // A lone end of block is given a first step that is harmless, and so stays on the fast path.
    const firstStep = stepOf(first) === END_OF_BLOCK ? 1 : stepOf(first);
    store<u8>(pair + FIRST_STEP, hasFirst ? firstStep : END_OF_BLOCK);
    store<u8>(pair + BOTH_STEPS, stepOf(first) + (hasSecond ? stepOf(second) : 0));
    store<i16>(pair + FIRST_VALUE, valueAfterCode(window, first));
    store<i16>(
      pair + SECOND_VALUE,
      hasSecond ? valueAfterCode(rest, second) : valueAfterCode(window, first),
    );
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
