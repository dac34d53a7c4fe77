// From a table's bytes to its text, whole or in runs of rows.

import { isUtf8 } from "node:buffer";
import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { decodeText } from "../storage/text.ts";

const WORKBOOK_SIGNATURES = ["PK\x03\x04", "\xd0\xcf\x11\xe0"];
const [QUOTE, LINE_FEED] = [0x22, 0x0a];
/** What other scripts, and UTF-8 with a damaged byte, look like in the Western code page. */
const NOT_WESTERN = /[\u0080-\u009f]|[^\p{ASCII}\s]{3}|[ÂÃ][^\p{ASCII}À-ÿ]/u;

export interface TextPart {
  readonly text: string;
  /** The lines of the file that come before it. */
  readonly linesBefore: number;
}

function utf16Of([first, second]: Uint8Array): string | undefined {
  if (first === 0 || (first === 0xfe && second === 0xff)) return "utf-16be";
  return second === 0 || (first === 0xff && second === 0xfe) ? "utf-16le" : undefined;
}

function decode(name: string, bytes: Uint8Array, linesBefore: number): string {
  const utf16 = utf16Of(bytes);
  if (utf16) return new TextDecoder(utf16).decode(bytes);
  if (isUtf8(bytes)) return decodeText(bytes);
  // Excel's plain CSV is in the system's code page. Unless it streams, Node takes it for Latin-1.
  const text = new TextDecoder("windows-1252").decode(bytes, { stream: true });
  const doubt = text.search(NOT_WESTERN);
  if (doubt < 0) return text;
  const line = linesBefore + text.slice(0, doubt).split("\n").length;
  const message = `${name}, line ${line}: the text is neither UTF-8 nor Western European. Save the table as CSV UTF-8.`;
  throw new HistoloomError("unsupported", message);
}

/** Where the last line that ends outside quotes ends, and its number. Both are 0 if none does. */
function wholeRows(bytes: Uint8Array): { end: number; lines: number } {
  const whole = { end: 0, lines: 0 };
  for (let at = 0, lines = 0, isQuoted = false; at < bytes.length; at++) {
    if (bytes[at] === QUOTE) isQuoted = !isQuoted;
    if (bytes[at] !== LINE_FEED) continue;
    lines++;
    if (isQuoted) continue;
    whole.end = at + 1;
    whole.lines = lines;
  }
  return whole;
}

/** At least one part, each of whole rows. What cannot be cut, such as UTF-16, comes in one. */
export async function* readTextParts(
  source: ByteSource,
  partBytes: number,
): AsyncGenerator<TextPart> {
  const { name, size } = source;
  const head = await source.read(0, Math.min(4, size));
  if (WORKBOOK_SIGNATURES.includes(String.fromCharCode(...head))) {
    throw new HistoloomError("unsupported", `${name} is a workbook. Save its sheet as CSV.`);
  }
  let start = 0;
  let linesBefore = 0;
  const partOf = (bytes: Uint8Array): TextPart => ({
    text: decode(name, bytes, linesBefore).normalize(),
    linesBefore,
  });
  while (size - start > partBytes && !utf16Of(head)) {
    const bytes = await source.read(start, partBytes);
    const { end, lines } = wholeRows(bytes);
    if (end === 0) break;
    yield partOf(bytes.subarray(0, end));
    start += end;
    linesBefore += lines;
  }
  if (size - start > LIMITS.textBytes) {
    throw new HistoloomError(
      "too-large",
      `${name} has over 500 MB, too much to read as one table. Split it.`,
    );
  }
  yield partOf(await source.read(start, size - start));
}
