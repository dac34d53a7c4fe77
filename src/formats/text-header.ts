// The lines of text that open a MetaImage or NRRD file.

import { isUtf8 } from "node:buffer";
import type { ByteSource } from "../storage/byte-source.ts";
import { damagedVolume } from "./volume.ts";

const MAX_LINES = 10_000;
const MAX_LINE_BYTES = 10_000;

/** Reads up to the line of which `isLast` holds, or the end of the file. `end` is the byte after. */
export async function readHeaderLines(
  source: ByteSource,
  isLast: (line: string, index: number) => boolean,
  start: number = 0,
): Promise<{ lines: string[]; end: number }> {
  const lines: string[] = [];
  let [end, held] = [start, Buffer.alloc(0)];
  while (end < source.size) {
    if (!held.includes("\n")) held = Buffer.from(await source.read(end, MAX_LINE_BYTES));
    const bytes = held.subarray(0, held.indexOf("\n") + 1 || held.length);
    if (bytes.length >= MAX_LINE_BYTES || lines.length === MAX_LINES)
      throw damagedVolume(source.name, "its header is too long");
    if (!isUtf8(bytes))
      throw damagedVolume(source.name, `line ${lines.length + 1} of its header is not UTF-8`);
    const line = bytes.toString().trim();
    [end, held] = [end + bytes.length, held.subarray(bytes.length)];
    if (isLast(line, lines.push(line) - 1)) break;
  }
  return { lines, end };
}

/** The lines that have the separator, as keys and values. */
export function pairsOf(lines: readonly string[], separator: string): Map<string, string> {
  return new Map(
    lines
      .map((line) => line.split(separator))
      .filter((parts) => parts.length > 1)
      .map(([key, ...value]) => [key.trim(), value.join(separator).trim()]),
  );
}
