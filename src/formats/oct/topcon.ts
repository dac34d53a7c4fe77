// Topcon's .fds, with plain B-scans, and .fda, with compressed ones: a list of named chunks.

import { HistoloomError } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import { bytesOf, type Samples } from "../../core/raster.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { decodeImage, readImageHeader } from "../images.ts";
import { decodeJpeg2000, readJpeg2000Size } from "../jpeg2000.ts";
import { damagedVolume } from "../volume.ts";
import { readPart, type ScanExtent, type Scans } from "./scan.ts";

const HEADER_BYTES = 15;
const MAX_CHUNKS = 10_000;

type Pictures = Omit<Scans, "extent">;

/** Where each chunk's data starts. */
async function findChunks(source: ByteSource): Promise<Map<string, number>> {
  const chunks = new Map<string, number>();
  for (let at = HEADER_BYTES, count = 0; count < MAX_CHUNKS; count++) {
    const head = Buffer.from(await source.read(at, 260));
    const start = 1 + head[0] + 4;
    if (!head[0] || start > head.length) break;
    chunks.set(head.toString("latin1", 1, start - 4), at + start);
    at += start + head.readUInt32LE(start - 4);
  }
  return chunks;
}

async function openPlain(source: ByteSource, start: number): Promise<Pictures> {
  const head = await readPart(source, start, 22);
  const [width, height, slices] = [1, 5, 13].map((at) => head.getUint32(at, true));
  const sliceBytes = 2 * width * height;
  if (start + 22 + slices * sliceBytes > source.size)
    throw damagedVolume(source.name, "it is truncated");
  return {
    type: "uint16",
    size: [width, height, slices],
    decode: async (file, slice) =>
      new Uint16Array((await readPart(file, start + 22 + slice * sliceBytes, sliceBytes)).buffer),
  };
}

async function decodeScan(stored: Uint8Array, { width, height }: Size): Promise<Samples> {
  const isJpeg = stored[1] === 0xd8;
  const coded = isJpeg ? await readImageHeader(stored) : readJpeg2000Size(stored);
  if (coded.width === width && coded.height === height && coded.channels <= 3) {
    const { data, channels } = await (isJpeg ? decodeImage(stored) : decodeJpeg2000(stored, false));
    if (data instanceof Uint8Array)
      return channels === 1 ? data : data.filter((_, i) => i % channels === 0);
  }
  throw new HistoloomError("corrupt", `a B-scan is not ${width}×${height} pixels of 8 bits`);
}

async function openCompressed(source: ByteSource, start: number): Promise<Pictures> {
  const head = await readPart(source, start, 25);
  const [width, height, slices] = [9, 13, 17].map((at) => head.getUint32(at, true));
  if (slices > LIMITS.frames || width * height > LIMITS.tileBytes)
    throw damagedVolume(source.name, `it claims ${slices} B-scans of ${width}×${height} pixels`);
  const places: [offset: number, length: number][] = [];
  for (let at = start + 25; places.length < slices; ) {
    const length = (await readPart(source, at, 4)).getUint32(0, true);
    places.push([at + 4, length]);
    at += 4 + length;
  }
  return {
    type: "uint8",
    size: [width, height, slices],
    decode: async (file, slice) =>
      decodeScan(bytesOf(await readPart(file, ...places[slice])), { width, height }),
  };
}

export async function readTopcon(source: ByteSource): Promise<Scans> {
  const chunks = await findChunks(source);
  const [plain, compressed, parameters] = ["@IMG_SCAN_03", "@IMG_JPEG", "@PARAM_SCAN_04"].map(
    (name) => chunks.get(name),
  );
  if (!parameters || !(plain ?? compressed))
    throw damagedVolume(
      source.name,
      "it lacks the chunk @PARAM_SCAN_04, or both @IMG_SCAN_03 and @IMG_JPEG",
    );
  const numbers = await readPart(source, parameters, 36);
  const [across, deep, microns] = [12, 20, 28].map((at) => numbers.getFloat64(at, true));
  const extent: ScanExtent = { across, deep, rowStep: microns / 1000 };
  return {
    extent,
    ...(await (plain ? openPlain(source, plain) : openCompressed(source, compressed as number))),
  };
}
