import { HistoloomError } from "../../core/errors.ts";
import { boundsOf, gridCells } from "../../core/geometry.ts";
import { bytesOf, crop, type Raster, sampleTypeOf } from "../../core/raster.ts";
import { encodeLzw } from "../compression.ts";
import type { Georeference } from "../georeference.ts";
import { GEO_KEYS } from "./geo-keys.ts";
import { TiffLayoutWriter } from "./write-directory.ts";
import { pageFields } from "./write-tiles.ts";

const TILE = { width: 256, height: 256 };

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

/** In LZW tiles, with the samples as they are. */
export function encodeGeoTiff(
  image: Raster,
  geo: Georeference,
  { isGeographic, hasAlpha, nodata }: { isGeographic: boolean; hasAlpha: boolean; nodata?: number },
): Buffer {
  const [[keys, doubles], g] = [keysOf(geo, isGeographic), geo.transform];
  const file = new TiffLayoutWriter("classic");
  const tiles = Array.from(gridCells(boundsOf(image), TILE), ({ x, y }) =>
    encodeLzw(bytesOf(crop(image, { x, y, ...TILE }).data)),
  );
  const pixels = { channels: image.channels, sampleType: sampleTypeOf(image.data), hasAlpha };
  const rows = [
    [g[1], g[2], 0, g[0]],
    [g[4], g[5], 0, g[3]],
    [0, 0, 0, 0],
    [0, 0, 0, 1],
  ];
  const directory = file.addDirectory({
    ...pageFields(image, { ...pixels, tile: TILE, compression: "lzw" }),
    TileOffsets: { offsets: tiles.map((tile) => file.add(tile)) },
    TileByteCounts: Uint32Array.from(tiles, (tile) => tile.length),
    ModelTransformation: Float64Array.from(rows.flat()),
    GeoKeyDirectory: Uint16Array.of(1, 1, 0, keys.length / 4, ...keys),
    GeoDoubleParams: Float64Array.from(doubles),
    GdalNodata: nodata?.toString(),
  });
  const [, ...body] = file.takeParts();
  return Buffer.concat([file.header(directory), ...body]);
}
