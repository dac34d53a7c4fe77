// Huffman decoding of baseline JPEG (ITU-T T.81, annex F).
//
// WebAssembly cannot swap bytes, so the scan is first copied in reverse: a little-endian load
// then yields the big-endian bit stream.

import {
  BOTH_STEPS,
  bitsOf,
  END_OF_BLOCK,
  FIRST_STEP,
  FIRST_VALUE,
  findEntry,
  INVALID,
  LOOKAHEAD,
  PAIR_BITS,
  PAIRS,
  SECOND_VALUE,
  stepOf,
  valueAfterCode,
  ZIGZAG,
} from "./tables";

let cursor: usize = 0;
let bits: u64 = 0;
let bitCount: i32 = 0;
let sawInvalidCode = false;

/**
 * Copies a scan downwards from `top`, less its stuffed zeros and restart markers, and starts
 * reading it. Returns the lowest address written, negated if no marker ended the scan.
 */
export function openScan(scan: usize, length: i32, top: usize): isize {
  cursor = top;
  bits = 0;
  bitCount = 0;
  sawInvalidCode = false;
  const reverse = i8x16(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
  const end = scan + length;
  while (scan < end) {
    const chunk = v128.load(scan);
    v128.store(top - 16, i8x16.swizzle(chunk, reverse));
    const escapes = i8x16.bitmask(i8x16.eq(chunk, i8x16.splat(-1)));
    const plain = min(ctz(escapes | 0x10000), <i32>(end - scan));
    scan += plain;
    top -= plain;
    if (plain === 16) continue;
    if (scan + 1 >= end) break;
    const marker = load<u8>(scan, 1);
    if (marker === 0) top--;
    else if (marker !== 0xff && (marker & 0xf8) !== 0xd0) return top;
    scan += marker === 0xff ? 1 : 2;
  }
  return -(<isize>top);
}

/** Whole bytes not yet consumed above `bottom`. Negative once decoding has run past the data. */
export function bytesLeft(bottom: usize): i32 {
  return <i32>(cursor - bottom) + (bitCount >> 3);
}

export function isCorrupt(): bool {
  return sawInvalidCode;
}

export function alignToByte(): void {
  bits <<= bitCount & 7;
  bitCount &= ~7;
}

/** An invalid code is noted, and ends its block. */
function checkedEntry(table: usize, window: u64): i32 {
  const entry = findEntry(table, window);
  if (entry !== INVALID) return entry;
  sawInvalidCode = true;
  return END_OF_BLOCK << 8;
}

function pairAt(table: usize, window: u64): usize {
  return table + 8 * <usize>(window >> (64 - LOOKAHEAD));
}

/** Whether the pair is one, and its first symbol leaves room for another in the block. */
function fits(pair: usize, position: i32): bool {
  return position + load<u8>(pair, PAIRS + FIRST_STEP) < 63;
}

function bitsOfPair(pair: usize): i32 {
  return load<u8>(pair, PAIRS + PAIR_BITS);
}

/** Returns the position after the pair. */
function storePair(pair: usize, position: i32, block: usize): i32 {
  const first = position + load<u8>(pair, PAIRS + FIRST_STEP);
  const second = position + load<u8>(pair, PAIRS + BOTH_STEPS);
  store<i16>(block + load<u8>(first, ZIGZAG), load<i16>(pair, PAIRS + FIRST_VALUE));
  store<i16>(block + load<u8>(second, ZIGZAG), load<i16>(pair, PAIRS + SECOND_VALUE));
  return second;
}

/** Decodes one block's AC coefficients into `block`, which must be zeroed. Returns the DC difference. */
export function decodeBlock(dcTable: usize, acTable: usize, block: usize): i32 {
  // Globals live in memory; locals stay in registers.
  let at = cursor;
  let window = bits | (load<u64>(at - 8) >> bitCount);
  at -= (63 - bitCount) >> 3;
  const dc = checkedEntry(dcTable, window);
  const difference = valueAfterCode(window, dc);
  window <<= dc;
  let count = (bitCount | 56) - bitsOf(dc);
  let position = 0;
  while (position < 63) {
    window |= load<u64>(at - 8) >> count;
    at -= (63 - count) >> 3;
    count |= 56;
    // A refill leaves 56 bits: enough for a pair, and then another or one symbol of any length.
    let pair = pairAt(acTable, window);
    if (fits(pair, position)) {
      position = storePair(pair, position, block);
      window <<= bitsOfPair(pair);
      count -= bitsOfPair(pair);
      if (position >= 63) break;
      pair = pairAt(acTable, window);
    }
    if (fits(pair, position)) {
      position = storePair(pair, position, block);
      window <<= bitsOfPair(pair);
      count -= bitsOfPair(pair);
    } else {
      const entry = checkedEntry(acTable, window);
      position += stepOf(entry);
      store<i16>(block + load<u8>(position, ZIGZAG), valueAfterCode(window, entry));
      window <<= entry;
      count -= bitsOf(entry);
    }
  }

  cursor = at;
  bits = window;
  bitCount = count;
  return difference;
}
