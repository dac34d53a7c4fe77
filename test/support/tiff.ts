// A small TIFF writer that will write anything, for files with one chosen oddity or fault.

import sharp from "sharp";
import { gridCells } from "../../src/core/geometry.ts";
import { crop } from "../../src/core/raster.ts";
import { TAGS } from "../../src/formats/tiff/tags.ts";

function encodeValue(value) {
  if (typeof value === "string") return { type: 2, size: 1, bytes: Buffer.from(`${value}\0`) };
  if (value instanceof Uint8Array) return { type: 7, size: 1, bytes: Buffer.from(value) };
  const bytes = Buffer.from(Uint32Array.from(value.ratio ?? [value].flat()).buffer);
  return value.ratio ? { type: 5, size: 8, bytes } : { type: 4, size: 4, bytes };
}

/** Each page is its tags by name, and its `tiles`. Tiles that are one object are stored once. */
export function buildTiff(pages, { loop = false } = {}) {
  const parts = [Buffer.from("II*\0\0\0\0\0", "latin1")];
  const placed = new Map();
  let length = 8;
  const place = (bytes) => {
    if (!placed.has(bytes)) {
      placed.set(bytes, length);
      parts.push(bytes);
      length += bytes.length;
    }
    return placed.get(bytes);
  };
  let link = parts[0].subarray(4);
  for (const { tiles, ...given } of pages) {
    const tags = {
      TileOffsets: tiles.map(place),
      TileByteCounts: tiles.map((t) => t.length),
      ...given,
    };
    const entries = Object.entries(tags).sort(([a], [b]) => TAGS[a] - TAGS[b]);
    const table = Buffer.alloc(6 + 12 * entries.length);
    table.writeUInt16LE(entries.length);
    for (const [i, [name, value]] of entries.entries()) {
      const { type, size, bytes } = encodeValue(value);
      table.writeUInt16LE(TAGS[name], 2 + 12 * i);
      table.writeUInt16LE(type, 4 + 12 * i);
      table.writeUInt32LE(bytes.length / size, 6 + 12 * i);
      if (bytes.length <= 4) bytes.copy(table, 10 + 12 * i);
      else table.writeUInt32LE(place(bytes), 10 + 12 * i);
    }
    link.writeUInt32LE(place(table));
    link = table.subarray(-4);
  }
  if (loop) link.writeUInt32LE(parts[0].readUInt32LE(4));
  return Buffer.concat(parts);
}

/** An uncompressed, tiled page of an 8-bit image. */
export function rawPage(image, side = 32, tags = {}) {
  const { width, height, channels } = image;
  const tile = { width: side, height: side };
  const cells = [...gridCells({ x: 0, y: 0, width, height }, tile)];
  return {
    ImageWidth: width,
    ImageLength: height,
    TileWidth: side,
    TileLength: side,
    SamplesPerPixel: channels,
    BitsPerSample: new Array(channels).fill(8),
    Photometric: channels < 3 ? 1 : 2,
    tiles: cells.map(({ x, y }) => crop(image, { x, y, ...tile }).data),
    ...tags,
  };
}

export async function jpegPage(image, side = 32, tags = {}) {
  const page = rawPage(image, side, { Compression: 7, Photometric: 6, ...tags });
  const raw = { width: side, height: side, channels: 3 };
  const encode = (tile) => sharp(tile, { raw }).jpeg({ quality: 90 }).toBuffer();
  return { ...page, tiles: await Promise.all(page.tiles.map(encode)) };
}

export const resolution = (mpp) => ({
  ResolutionUnit: 3,
  XResolution: { ratio: [1e7, mpp * 1000] },
});
