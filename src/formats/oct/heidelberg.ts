// Heidelberg's .e2e: chunks that each name their series. Every series of B-scans is a volume.

import { groupBy } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { damagedVolume } from "../volume.ts";
import { readPart, type ScanExtent, type Scans } from "./scan.ts";

const MARKER = "MDbData\0";
const HEADER_BYTES = 60;
/** A chunk's header, and the part of its data that describes it. */
const KNOWN_BYTES = HEADER_BYTES + 20;
const SEARCH_BYTES = 2 ** 14;
const TYPES = { laterality: 11, image: 0x4000_0000 };
const B_SCAN = 1;

/** The file does not say, so these are the usual figures. */
const ASSUMED_EXTENT: ScanExtent = { across: 6, rowStep: 0.0039, deep: 4.5 };

interface BScan {
  readonly series: string;
  readonly slice: number;
  readonly width: number;
  readonly height: number;
  readonly offset: number;
}

/** A sample is a float of 6 bits of exponent and 10 of mantissa, shown with a gamma of 2.4. */
const greyLevels = lazy(() =>
  Uint16Array.from({ length: 2 ** 16 }, (_, bits) => {
    const value = (1 + (bits & 1023) / 1024) * 2 ** ((bits >> 10) - 63);
    return Math.floor(65_535 * (value / 2) ** (1 / 2.4));
  }),
);

/** Chunks are found by their marker, since files that were cut down keep stale directories. */
async function findScans(
  source: ByteSource,
): Promise<{ scans: BScan[]; sides: Map<string, string> }> {
  const [scans, sides]: [BScan[], Map<string, string>] = [[], new Map()];
  for (let at = 0; at + KNOWN_BYTES <= source.size; ) {
    const bytes = Buffer.from(await source.read(at, SEARCH_BYTES + KNOWN_BYTES));
    const start = bytes.indexOf(MARKER);
    if (start < 0 || start + KNOWN_BYTES > bytes.length) {
      at += SEARCH_BYTES;
      continue;
    }
    const chunk = bytes.subarray(start);
    const [series, type] = [chunk.toString("hex", 32, 44), chunk.readUInt32LE(52)];
    at += start + HEADER_BYTES;
    if (type === TYPES.laterality) sides.set(series, String.fromCharCode(chunk[HEADER_BYTES + 14]));
    if (type !== TYPES.image || chunk.readUInt16LE(48) !== B_SCAN) continue;
    const [height, width] = [12, 16].map((field) => chunk.readUInt32LE(HEADER_BYTES + field));
    scans.push({ series, slice: chunk.readInt32LE(44) >> 1, width, height, offset: at + 20 });
    at += 20 + 2 * width * height;
    if (at > source.size) throw damagedVolume(source.name, "it is truncated");
  }
  return { scans, sides };
}

export async function readHeidelberg(source: ByteSource): Promise<Scans[]> {
  const { scans, sides } = await findScans(source);
  if (scans.length === 0) throw damagedVolume(source.name, "it holds no B-scans");
  return [
    ...groupBy(scans, ({ series, width, height }) => [series, width, height].join()).values(),
  ].map((stored): Scans => {
    // A slice that was stored again replaces the earlier one.
    const own = [...new Map(stored.map((scan) => [scan.slice, scan])).values()].sort(
      (a, b) => a.slice - b.slice,
    );
    const [{ width, height, series, slice: first }] = own;
    const missing = own[own.length - 1].slice - first + 1 - own.length;
    const side = sides.get(series) ?? "";
    return {
      type: "uint16",
      size: [width, height, own.length],
      extent: ASSUMED_EXTENT,
      fields: new Map(/^[LR]$/.test(side) ? [["Laterality", side]] : []),
      warnings: missing > 0 ? [`Slices are missing: ${missing} of its B-scans.`] : [],
      async decode(file, slice) {
        const [levels, { buffer }] = [
          greyLevels(),
          await readPart(file, own[slice].offset, 2 * width * height),
        ];
        return new Uint16Array(buffer).map((bits) => levels[bits]);
      },
    };
  });
}
