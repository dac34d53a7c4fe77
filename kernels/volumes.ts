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
