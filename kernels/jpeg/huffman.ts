// Huffman decoding of baseline JPEG (ITU-T T.81, annexes C and F).
//
// WebAssembly cannot swap bytes, so the scan is first copied in reverse: a little-endian load
// then yields the big-endian bit stream.

const LOOKAHEAD = 10;
const STRIDE_LOOKAHEAD = 12;

// A table holds: entries for short codes; limits, offsets and entries to search for long ones;
// entries that step over several symbols at once; and the definition that it was built from.
const LIMITS: usize = 4 << LOOKAHEAD;
const OFFSETS: usize = LIMITS + 4 * 18;
const SYMBOLS: usize = OFFSETS + 4 * 18;
const STRIDES: usize = SYMBOLS + 4 * 256;
const DEFINITION: usize = STRIDES + (4 << STRIDE_LOOKAHEAD);
export const TABLE_BYTES: usize = DEFINITION + 16 + 256;

/** A step that leaves the block. */
const END_OF_BLOCK = 64;

/** Byte offsets of coefficients in zigzag order. Steps beyond the block land in a spare slot. */
const ZIGZAG = memory.data(128);
const BLOCK_END: usize = 128;

let cursor: usize = 0;
let bits: u64 = 0;
let bitCount: i32 = 0;
let sawInvalidCode = false;

function fillZigzag(): void {
  memory.fill(ZIGZAG, <u8>BLOCK_END, 128);
  let position = ZIGZAG;
  for (let diagonal = 0; diagonal < 15; diagonal++) {
    for (let step = max(0, diagonal - 7); step <= min(7, diagonal); step++) {
      const row = diagonal & 1 ? step : diagonal - step;
      store<u8>(position++, 2 * (row * 8 + diagonal - row));
    }
  }
}
fillZigzag();

/** One byte each: bits consumed, zigzag step, code length, and 63 less the value's size. */
function packEntry(symbol: i32, length: i32): i32 {
  const size = symbol & 15;
  const step = size !== 0 || symbol === 0xf0 ? (symbol >> 4) + 1 : END_OF_BLOCK;
  return (length + size) | (step << 8) | (length << 16) | ((63 - size) << 24);
}

function fillCodes(definition: usize, table: usize): void {
  memory.fill(table, 0, LIMITS);
  let code = 0;
  let index = 0;
  for (let length = 1; length <= 16; length++) {
    store<i32>(table + OFFSETS + 4 * length, index - code);
    for (let left = <i32>load<u8>(definition + length - 1); left > 0; left--) {
      const entry = packEntry(load<u8>(definition + 16 + index), length);
      store<i32>(table + SYMBOLS + 4 * index, entry);
      if (length <= LOOKAHEAD) {
        const spare = LOOKAHEAD - length;
        for (let slot = code << spare; slot < (code + 1) << spare; slot++) {
          store<i32>(table + 4 * slot, entry);
        }
      }
      code++;
      index++;
    }
    store<i32>(table + LIMITS + 4 * length, code);
    code <<= 1;
  }
}

/**
 * For each run of bits, all the symbols whose codes it holds, up to the end of a block: their
 * bits, their steps, and their steps less the last one's. Zero where the first code is long.
 */
function fillStrides(table: usize): void {
  for (let slot = 0; slot < 1 << STRIDE_LOOKAHEAD; slot++) {
    let used = 0;
    let steps = 0;
    let stepsBeforeLast = 0;
    while (used < STRIDE_LOOKAHEAD && steps < END_OF_BLOCK) {
      const rest = (slot << used) & ((1 << STRIDE_LOOKAHEAD) - 1);
      const entry = load<i32>(table + 4 * (rest >> (STRIDE_LOOKAHEAD - LOOKAHEAD)));
      if (entry === 0 || used + ((entry >> 16) & 0xff) > STRIDE_LOOKAHEAD) break;
      used += entry & 0xff;
      stepsBeforeLast = steps;
      steps += (entry >> 8) & 0xff;
    }
    store<i32>(table + STRIDES + 4 * slot, used | (steps << 8) | (stepsBeforeLast << 16));
  }
}

/**
 * Expands a validated DHT definition: 16 counts, then the symbols. A slide's tiles share their
 * definitions, so the table usually stands already.
 */
export function buildTable(definition: usize, table: usize): void {
  let length: usize = 16;
  for (let i: usize = 0; i < 16; i++) length += load<u8>(definition + i);
  if (memory.compare(definition, table + DEFINITION, length) === 0) return;
  memory.copy(table + DEFINITION, definition, length);
  fillCodes(definition, table);
  fillStrides(table);
}

function findLongCode(table: usize, window: u64): i32 {
  for (let length = LOOKAHEAD + 1; length <= 16; length++) {
    const code = <i32>(window >> (64 - length));
    if (code < load<i32>(table + LIMITS + 4 * length)) {
      return load<i32>(table + SYMBOLS + 4 * (code + load<i32>(table + OFFSETS + 4 * length)));
    }
  }
  sawInvalidCode = true;
  return packEntry(0, 16);
}

function findEntry(table: usize, window: u64): i32 {
  const entry = load<i32>(table + ((<usize>(window >> (64 - LOOKAHEAD))) << 2));
  return entry !== 0 ? entry : findLongCode(table, window);
}

/** Several symbols at once, unless the block could end before the last of them. */
function findStride(table: usize, window: u64, position: i32): i32 {
  const entry = load<i32>(table + ((<usize>(window >> (64 - STRIDE_LOOKAHEAD))) << 2), STRIDES);
  return entry !== 0 && position + (entry >> 16) < 63 ? entry : findEntry(table, window);
}

/** The signed value after a code. JPEG stores negative values as their ones' complement. */
function valueAfterCode(window: u64, entry: i32): i32 {
  const aligned = window << (entry >> 16);
  const negative = ~(<i64>aligned >> 63);
  const magnitude = ((aligned ^ negative) >> 1) >> (entry >> 24);
  return <i32>((magnitude ^ negative) - negative);
}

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

/**
 * Decodes one block's AC coefficients into `block`, which must be zeroed, and returns the DC
 * difference. With `block` 0 it only steps over them.
 */
export function decodeBlock(dcTable: usize, acTable: usize, block: usize): i32 {
  // Globals live in memory; locals stay in registers.
  let at = cursor;
  let window = bits | (load<u64>(at - 8) >> bitCount);
  at -= (63 - bitCount) >> 3;
  let entry = findEntry(dcTable, window);
  const difference = valueAfterCode(window, entry);
  window <<= entry;
  let count = (bitCount | 56) - (entry & 63);
  let position = 0;
  do {
    // A symbol takes at most 31 bits and a refill leaves 56, so the code can be looked up while
    // the refill is still in flight.
    entry = block !== 0 ? findEntry(acTable, window) : findStride(acTable, window, position);
    window |= load<u64>(at - 8) >> count;
    at -= (63 - count) >> 3;
    position += (entry >> 8) & 0xff;
    if (block !== 0) store<i16>(block + load<u8>(ZIGZAG + position), valueAfterCode(window, entry));
    window <<= entry;
    count = (count | 56) - (entry & 63);
  } while (position < 63);
  cursor = at;
  bits = window;
  bitCount = count;
  return difference;
}
