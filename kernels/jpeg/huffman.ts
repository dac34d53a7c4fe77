// Huffman decoding of baseline JPEG (ITU-T T.81, annex F).
//
// WebAssembly cannot swap bytes, so the scan is first copied in reverse: a little-endian load
// then yields the big-endian bit stream.

import {
  bitsOf,
  bothStepsOf,
  END_OF_BLOCK,
  findEntry,
  findPair,
  firstStepOf,
  INVALID,
  lonePair,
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

/**
 * Decodes one block's AC coefficients into `block`, which must be zeroed, and returns the DC
 * difference. With `block` 0 it only steps over them.
 */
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
  let pair = findPair(acTable, window);
  while (position < 63) {
    window |= load<u64>(at - 8) >> count;
    at -= (63 - count) >> 3;
    // A symbol that is no part of a pair, or may end the block, is made into a pair of its own.
    if (position + firstStepOf(pair) >= 63) pair = lonePair(window, checkedEntry(acTable, window));
    const current = pair;
    window <<= current;
    count = (count | 56) - bitsOf(<i32>current);
    // At least 25 bits remain, so the next look-up need not wait for a refill.
    pair = findPair(acTable, window);
    if (block !== 0) {
      const first = block + load<u8>(position + firstStepOf(current), ZIGZAG);
      const second = block + load<u8>(position + bothStepsOf(current), ZIGZAG);
      store<i16>(first, current >> 32);
      store<i16>(second, current >> 48);
    }
    position += bothStepsOf(current);
  }

  cursor = at;
  bits = window;
  bitCount = count;
  return difference;
}
