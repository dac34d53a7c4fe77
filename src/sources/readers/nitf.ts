// NITF 2.1 and NSIF (MIL-STD-2500C): the first image.

import { HistoloomError } from "../../core/errors.ts";
import type { Point, Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { SAMPLE_ARRAYS, type SampleType } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import { fitAffine, type Georeference, isInvertible, WGS84 } from "../../formats/georeference.ts";
import { readStored } from "../../storage/byte-source.ts";
import type { SourceReader } from "../tile-source.ts";
import { asBadTile, blame, checkedSize, isCount } from "./common.ts";
import { BLOCK_READERS } from "./nitf-blocks.ts";

const [LENGTHS_AT, ROWS_AT] = [354, 333];
const KINDS: Readonly<Record<string, string>> = { INT: "uint", SI: "int", R: "float" };
const COLOURS: Readonly<Record<string, string>> = { R: "red", G: "green", B: "blue", M: "gray" };

/** Gives one fixed-width field after another. */
function fieldsOf(bytes: Uint8Array, start: number): (length: number) => string {
  let at = start;
  return (length) => {
    at += length;
    return Buffer.from(bytes.subarray(at - length, at))
      .toString("latin1")
      .trim();
  };
}

function degreesOf(text: string): number {
  const [, degrees, minutes, seconds, side] = /^(\d+)(\d\d)(\d\d)([NSEW])$/.exec(text) ?? [];
  return side
    ? (Number(degrees) + Number(minutes) / 60 + Number(seconds) / 3600) *
        ("SW".includes(side) ? -1 : 1)
    : Number(text);
}

/** @param corners The centres of the corner pixels, clockwise from the first. */
function georeferenceOf(
  system: string,
  corners: readonly string[],
  { width, height }: Size,
): Georeference | undefined {
  const isUtm = system === "N" || system === "S";
  const pixels: Point[] = [
    [0.5, 0.5],
    [width - 0.5, 0.5],
    [width - 0.5, height - 0.5],
    [0.5, height - 0.5],
  ];
  const placeOf = (text: string): Point =>
    isUtm
      ? [Number(text.slice(2, 8)), Number(text.slice(8))]
      : [degreesOf(text.slice(7)), degreesOf(text.slice(0, 7))];
  const controlPoints = corners.map((text, i) => ({ pixel: pixels[i], place: placeOf(text) }));
  const transform = fitAffine(controlPoints);
  return isInvertible(transform)
    ? {
        transform,
        controlPoints,
        crs: isUtm ? `EPSG:${system === "N" ? 326 : 327}${corners[0].slice(0, 2)}` : WGS84,
      }
    : undefined;
}

export const readNitf: SourceReader = async (bytes, head) => {
  if (!/^(NITF02\.10|NSIF01\.00)/.test(String.fromCharCode(...head))) return undefined;
  const [headerBytes, images, subheaderBytes, length] = [6, 3, 6, 10]
    .map(fieldsOf(await bytes.read(LENGTHS_AT, 25), 0))
    .map(Number);
  if (!(images > 0)) throw damaged(bytes.name, "it holds no image");
  const next = fieldsOf(
    await readStored(bytes, headerBytes, subheaderBytes).catch(blame(bytes.name)),
    ROWS_AT,
  );
  const count = (length: number): number => Number(next(length)) || 0;
  const [height, width, kind, , system] = [count(8), count(8), next(3), next(19), next(1)];
  const size = checkedSize(bytes.name, width, height);
  const corners = system === "" ? [] : [15, 15, 15, 15].map(next);
  next(80 * count(1));
  const unsupported = (what: string): HistoloomError =>
    new HistoloomError(
      "unsupported",
      `${bytes.name} has ${what}, which Histoloom cannot read in NITF. Translate it to GeoTIFF.`,
    );
  const compression = next(2);
  const openBlocks = BLOCK_READERS.get(compression);
  if (openBlocks === undefined) throw unsupported(`the compression ${compression}`);
  if (compression !== "NC") next(4);
  const channels = count(1) || count(5);
  if (!isCount(channels, LIMITS.channels)) throw damaged(bytes.name, `it claims ${channels} bands`);
  const bands = range(channels).map(() => {
    const [colour, , tables] = [next(2), next(10), count(1)];
    if (tables > 0) next(tables * count(5));
    return { interpretation: COLOURS[colour] };
  });
  const [, mode, across, down, blockWidth, blockHeight, bits] = [
    next(1),
    next(1),
    count(4),
    count(4),
    count(4),
    count(4),
    count(2),
  ];
  const sampleType = `${KINDS[kind]}${bits}` as SampleType;
  if (!(sampleType in SAMPLE_ARRAYS)) throw unsupported(`${bits}-bit samples`);
  const [tileWidth, tileHeight] = [blockWidth || width, blockHeight || height];
  if (
    !(tileWidth > 0 && tileHeight > 0 && across * tileWidth >= width && down * tileHeight >= height)
  )
    throw damaged(bytes.name, "its blocks do not cover its image");
  const start = headerBytes + subheaderBytes;
  const layout = {
    ...size,
    tileWidth,
    tileHeight,
    across,
    down,
    channels,
    sampleType,
    mode,
    start,
    length,
  };
  const image = openBlocks(bytes, layout);

  return {
    info: {
      format: "nitf",
      levels: [image],
      channels,
      sampleType,
      hasAlpha: false,
      hasIccProfile: false,
      pixelSizes: [],
      objectivePower: undefined,
      properties: {},
      geo: georeferenceOf(system, corners, size),
      bands,
    },
    associatedImages: new Map(),
    readTile: ({ column, row }, window, sink) =>
      image.readTile(column, row, window, sink).catch(asBadTile),
  };
};
