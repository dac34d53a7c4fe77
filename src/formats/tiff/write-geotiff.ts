import { deflateSync } from "node:zlib";
import { HistoloomError } from "../../core/errors.ts";
import { boundsOf, gridCells } from "../../core/geometry.ts";
import { bytesOf, crop, type Raster, sampleTypeOf } from "../../core/raster.ts";
import type { Georeference } from "../georeference.ts";
import { GEO_KEYS } from "./geo-keys.ts";
import { PHOTOMETRIC, TAGS, type Tag } from "./tags.ts";

type FieldValue = Uint8Array | Uint16Array | Uint32Array | Float64Array;

const TILE = { width: 256, height: 256 };
const DEFLATE = 8;
/** By the bytes of an element: text, short, long and double. */
const FIELD_TYPES: Readonly<Record<number, number>> = { 1: 2, 2: 3, 4: 4, 8: 12 };

function keysOf(
  { crs, keys }: Georeference,
  isGeographic: boolean,
): NonNullable<Georeference["keys"]> {
  if (keys) return keys;
  const code = Number(
    /^EPSG:(\d+)$|AUTHORITY\["EPSG","(\d+)"\]\]$/
      .exec(crs ?? "")
      ?.slice(1)
      .find(Boolean),
  );
  if (!code)
    throw new HistoloomError(
      "unsupported",
      "A GeoTIFF needs a coordinate system with an EPSG code. Project to one, such as EPSG:3857.",
    );
  return [
    [
      GEO_KEYS.model,
      0,
      1,
      isGeographic ? 2 : 1,
      isGeographic ? GEO_KEYS.geographic : GEO_KEYS.projected,
      0,
      1,
      code,
    ],
    [],
  ];
}

/** Tiled and deflated, with the samples as they are. */
export function encodeGeoTiff(
  image: Raster,
  geo: Georeference,
  facts: { isGeographic: boolean; hasAlpha: boolean; nodata?: number },
): Buffer {
  const { data, width, height, channels } = image;
  const [[keys, doubles], g] = [keysOf(geo, facts.isGeographic), geo.transform];
  const parts: Uint8Array[] = [Buffer.from("II*\0\0\0\0\0", "latin1")];
  let length = parts[0].length;
  function place(bytes: Uint8Array): number {
    const offset = length;
    parts.push(bytes, new Uint8Array(bytes.length % 2));
    length += bytes.length + (bytes.length % 2);
    return offset;
  }
  const tiles = Array.from(gridCells(boundsOf(image), TILE), ({ x, y }) =>
    deflateSync(bytesOf(crop(image, { x, y, ...TILE }).data)),
  );
  const colours = channels >= 3 ? 3 : 1;
  const format =
    1 + ["uint", "int", "float"].findIndex((kind) => sampleTypeOf(data).startsWith(kind));
  const fields: Partial<Record<Tag, FieldValue>> = {
    ImageWidth: Uint32Array.of(width),
    ImageLength: Uint32Array.of(height),
    BitsPerSample: new Uint16Array(channels).fill(8 * data.BYTES_PER_ELEMENT),
    Compression: Uint16Array.of(DEFLATE),
    Photometric: Uint16Array.of(colours === 3 ? PHOTOMETRIC.rgb : PHOTOMETRIC.blackIsZero),
    SamplesPerPixel: Uint16Array.of(channels),
    TileWidth: Uint16Array.of(TILE.width),
    TileLength: Uint16Array.of(TILE.height),
    TileOffsets: Uint32Array.from(tiles, place),
    TileByteCounts: Uint32Array.from(tiles, (tile) => tile.length),
    ExtraSamples: new Uint16Array(channels - colours).fill(facts.hasAlpha ? 2 : 0, -1),
    SampleFormat: new Uint16Array(channels).fill(format),
    ModelTransformation: Float64Array.of(
      g[1],
      g[2],
      0,
      g[0],
      g[4],
      g[5],
      0,
      g[3],
      0,
      0,
      0,
      0,
      0,
      0,
      0,
      1,
    ),
    GeoKeyDirectory: Uint16Array.of(1, 1, 0, keys.length / 4, ...keys),
    GeoDoubleParams: Float64Array.from(doubles),
    GdalNodata: Buffer.from(facts.nodata === undefined ? "" : `${facts.nodata}\0`),
  };
  const entries = Object.entries(fields).filter(([, value]) => value.length > 0);
  const table = Buffer.alloc(6 + 12 * entries.length);
  table.writeUInt16LE(entries.length);
  for (const [i, [tag, value]] of entries.entries()) {
    const entry = table.subarray(2 + 12 * i);
    entry.writeUInt16LE(TAGS[tag as Tag]);
    entry.writeUInt16LE(FIELD_TYPES[value.BYTES_PER_ELEMENT], 2);
    entry.writeUInt32LE(value.length, 4);
    if (value.byteLength <= 4) entry.set(bytesOf(value), 8);
    else entry.writeUInt32LE(place(bytesOf(value)), 8);
  }
  (parts[0] as Buffer).writeUInt32LE(place(table), 4);
  return Buffer.concat(parts);
}
