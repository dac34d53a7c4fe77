// TIFF's LZW (TIFF 6.0, section 13). Every dictionary entry repeats a span of the output, so the
// dictionary holds only where each span starts and how long it is.

const CLEAR = 256;
const END = 257;
const MAX_CODES = 4096;
const SPANS = memory.data(8 * MAX_CODES, 8);

/** Returns the bytes written, at most `capacity`, or -1 for a code that was never defined. */
export function decodeLzw(source: usize, length: i32, target: usize, capacity: i32): i32 {
  const sourceEnd = source + length;
  let bits = 0;
  let bitCount = 0;
  let written = 0;
  // The entry after a code is defined at once: that code's span, and the byte that will follow.
  let next = END + 1;
  while (written < capacity) {
    const codeWidth = max(9, min(12, 32 - clz(next)));
    for (; bitCount < codeWidth; bitCount += 8) {
      if (source === sourceEnd) return written;
      bits = (bits << 8) | load<u8>(source++);
    }
    bitCount -= codeWidth;
    const code = (bits >>> bitCount) & ((1 << codeWidth) - 1);
    if (code === END) break;
    if (code === CLEAR) {
      next = END + 1;
      continue;
    }
    if (code >= next) return -1;
    let count = 1;
    if (code < CLEAR) {
      store<u8>(target + written, code);
    } else {
      const from = target + load<i32>(SPANS + 8 * code);
      count = min(load<i32>(SPANS + 8 * code, 4), capacity - written);
      for (let i = 0; i < count; i++) store<u8>(target + written + i, load<u8>(from + i));
    }
    if (next < MAX_CODES) {
      store<i32>(SPANS + 8 * next, written);
      store<i32>(SPANS + 8 * next, count + 1, 4);
      next++;
    }
    written += count;
  }
  return written;
}
