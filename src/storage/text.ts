const ENCODINGS_BY_MARK = new Map([
  [0xfffe, "utf-16le"],
  [0xfeff, "utf-16be"],
]);

/** Text as editors save it: UTF-8, or UTF-16 with a byte-order mark. Any mark is dropped. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(ENCODINGS_BY_MARK.get((bytes[0] << 8) | bytes[1])).decode(bytes);
}
