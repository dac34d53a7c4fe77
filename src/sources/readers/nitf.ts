// NITF 2.1 and NSIF (MIL-STD-2500C): the first image, if it is uncompressed.

import { HistoloomError } from "../../core/errors.ts";
import type { Point, Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { allocateRaster, SAMPLE_ARRAYS, type SampleType } from "../../core/raster.ts";
import { fitAffine, type Georeference, isInvertible, WGS84 } from "../../formats/georeference.ts";
import { swapBytes } from "../../formats/stored-tensors.ts";
import { readStored } from "../../storage/byte-source.ts";
import type { SourceReader } from "../tile-source.ts";
import { asBadTile, blame, checkedSize, damaged, isCount } from "./common.ts";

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
  const [headerBytes, images, subheaderBytes] = [6, 3, 6]
    .map(fieldsOf(await bytes.read(LENGTHS_AT, 15), 0))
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
  if (compression !== "NC") throw unsupported(`the compression ${compression}`);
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
  const [tileWidth, tileHeight, start] = [
    blockWidth || width,
    blockHeight || height,
    headerBytes + subheaderBytes,
  ];
  const planeBytes = (tileWidth * tileHeight * bits) / 8;
  const covers =
    tileWidth > 0 && tileHeight > 0 && across * tileWidth >= width && down * tileHeight >= height;
  if (!covers || start + across * down * channels * planeBytes > bytes.size)
    throw damaged(bytes.name, "it is too short for the image that it declares");
  // The steps between columns, rows and bands, by how the bands are interleaved.
  const [perColumn, perRow, perBand] = {
    P: [channels, channels * tileWidth, 1],
    R: [1, channels * tileWidth, tileWidth],
  }[mode] ?? [1, tileWidth, tileWidth * tileHeight];

  return {
    info: {
      format: "nitf",
      levels: [{ ...size, tileWidth, tileHeight }],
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
    async readTile({ column, row }, window, sink) {
      const block = row * across + column;
      const planes = range(channels).map((band) =>
        readStored(
          bytes,
          start +
            planeBytes * (mode === "S" ? band * across * down + block : block * channels + band),
          planeBytes,
        ),
      );
      const stored = Buffer.concat(await Promise.all(planes).catch(asBadTile));
      swapBytes(stored, sampleType);
      const [samples, pixels] = [
        new SAMPLE_ARRAYS[sampleType](new Uint8Array(stored).buffer),
        allocateRaster(window, channels, sampleType),
      ];
      for (let y = window.y, to = 0; y < window.y + window.height; y++)
        for (let x = window.x; x < window.x + window.width; x++)
          for (let band = 0; band < channels; band++)
            pixels.data[to++] = samples[x * perColumn + y * perRow + band * perBand];
      sink(pixels);
    },
  };
};
