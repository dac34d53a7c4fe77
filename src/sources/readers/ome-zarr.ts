// OME-Zarr 0.4 and 0.5: a folder of arrays, one for each level. A channel is a frame, but for RGB.

import { unzipSync } from "node:zlib";
import type { AsyncReadable, DataType, Array as ZarrArray } from "zarrita";
import { z } from "zod";
import { HistoloomError, hasCode, messageOf } from "../../core/errors.ts";
import { areaOf } from "../../core/geometry.ts";
import { lazy } from "../../core/lazy.ts";
import { LIMITS } from "../../core/limits.ts";
import { allocateRaster, SAMPLE_ARRAYS, type Samples, type SampleType } from "../../core/raster.ts";
import { countOf } from "../../core/tensor.ts";
import { damaged } from "../../formats/damage.ts";
import { conform, readDocument } from "../../formats/documents.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { fileNameOf, openBytes } from "../../storage/locations.ts";
import type { Companions } from "../companions.ts";
import { type FrameAxis, indexAlong, layoutOf } from "../frames.ts";
import type { SourceReader, TileSource } from "../tile-source.ts";
import { checkedSize, isCount, micronsPer, pixelSizesOf, withFrames } from "./common.ts";

export const ZARR_ROOTS = ["zarr.json", ".zattrs"];

const SCALES = z.array(z.object({ scale: z.array(z.number()).optional() })).default([]);
const ATTRIBUTES = z.object({
  multiscales: z
    .array(
      z.object({
        axes: z
          .array(
            z.union([
              z.string().transform((name) => ({ name, unit: undefined })),
              z.object({ name: z.string(), unit: z.string().optional() }),
            ]),
          )
          .optional(),
        datasets: z.array(z.object({ path: z.string(), coordinateTransformations: SCALES })).min(1),
        coordinateTransformations: SCALES,
      }),
    )
    .min(1),
  omero: z
    .object({
      channels: z
        .array(z.object({ label: z.string().optional(), color: z.string().optional() }))
        .default([]),
    })
    .optional(),
});
const ROOT = z.looseObject({
  attributes: z.looseObject({ ome: z.unknown().optional() }).optional(),
});

/** The library's own inflating has no limit, so a small chunk could fill the memory. */
const loadZarr = lazy(async () => {
  const zarr = await import("zarrita");
  const decode = (bytes: Uint8Array): Buffer =>
    unzipSync(bytes, { maxOutputLength: LIMITS.tileBytes });
  for (const name of ["gzip", "zlib", "numcodecs.gzip", "numcodecs.zlib"]) {
    const load = zarr.registry.get(name);
    if (load === undefined) continue;
    zarr.registry.set(name, async () => {
      const codec = await load();
      return {
        ...codec,
        fromConfig: (...settings) => Object.assign(codec.fromConfig(...settings), { decode }),
      };
    });
  }
  return zarr;
});

/** Chunks are many, so none is kept open. */
function storeOf(companions: Companions, folder: string): AsyncReadable {
  async function read(
    key: string,
    part: (source: ByteSource) => [number, number],
  ): Promise<Uint8Array | undefined> {
    const source = await openBytes(companions.locate(folder + key.slice(1))).catch((error) =>
      hasCode(error, "not-found") ? undefined : Promise.reject(error),
    );
    return source?.read(...part(source)).finally(() => source.close());
  }
  return {
    get: (key) => read(key, () => [0, LIMITS.tileBytes]),
    getRange: (key, range) =>
      read(key, ({ size }) =>
        "suffixLength" in range
          ? [Math.max(0, size - range.suffixLength), range.suffixLength]
          : [range.offset, range.length],
      ),
  };
}

async function readAttributes(
  { name }: ByteSource,
  companions: Companions,
): Promise<[folder: string, attributes: z.infer<typeof ATTRIBUTES>]> {
  const readAt = async (folder: string): Promise<object> => {
    const root = await readDocument(
      companions.locate(folder + fileNameOf(companions.location)),
      ROOT,
      "a Zarr group",
    );
    return root.attributes?.ome ?? root.attributes ?? root;
  };
  const top = await readAt("");
  // bioformats2raw puts each image in a numbered group.
  const folder = "bioformats2raw.layout" in top ? "0/" : "";
  return [
    folder,
    conform(folder ? await readAt(folder) : top, ATTRIBUTES, name, "an OME-Zarr image"),
  ];
}

export const readOmeZarr: SourceReader = async (bytes, _, companions) => {
  if (!ZARR_ROOTS.includes(fileNameOf(companions.location))) return undefined;
  const zarr = await loadZarr();
  const [
    folder,
    {
      multiscales: [image],
      omero,
    },
  ] = await readAttributes(bytes, companions);
  const root = zarr.root(storeOf(companions, folder));
  const arrays: ZarrArray<DataType>[] = await Promise.all(
    image.datasets.map(({ path }) => zarr.open(root.resolve(path), { kind: "array" })),
  ).catch((cause) =>
    Promise.reject(
      cause instanceof HistoloomError
        ? cause
        : damaged(bytes.name, `a level does not open (${messageOf(cause)})`, cause),
    ),
  );
  const [{ shape, dtype }] = arrays;
  const names = image.axes?.map(({ name }) => name.toUpperCase()) ?? [..."TCZYX"];
  const [x, y, c] = [..."XYC"].map((name) => names.indexOf(name));
  if (
    !(dtype in SAMPLE_ARRAYS) ||
    Math.min(x, y) < 0 ||
    arrays.some((array) => array.dtype !== dtype || array.shape?.length !== names.length)
  )
    throw new HistoloomError(
      "unsupported",
      `${bytes.name} has ${dtype} samples along ${names.join(", ")}, which Histoloom cannot read. Export it as OME-TIFF.`,
    );
  const sampleType = dtype as SampleType;
  const colours = omero?.channels.map(({ color }) => color?.toUpperCase()).join();
  const channels =
    shape[c] === 3 && dtype === "uint8" && (!colours || colours === "FF0000,00FF00,0000FF") ? 3 : 1;
  const axes = (channels === 3 ? [..."ZT"] : [..."CZT"]).map(
    (name) => ({ name, length: shape[names.indexOf(name)] ?? 1 }) as FrameAxis,
  );
  const chunkBytes =
    Math.max(...arrays.map(({ chunks }) => countOf(chunks ?? []))) *
    SAMPLE_ARRAYS[sampleType].BYTES_PER_ELEMENT;
  if (
    !isCount(countOf(axes.map(({ length }) => length)), LIMITS.frames) ||
    !isCount(chunkBytes, LIMITS.tileBytes) ||
    !arrays.every(({ chunks }) =>
      names.every((_, axis) => isCount(chunks?.[axis], LIMITS.tileBytes)),
    )
  )
    throw damaged(bytes.name, "it claims too many planes, or impossible chunks");
  const layout = layoutOf(
    axes,
    omero?.channels.map(({ label }) => label),
  );
  const levels = arrays.map(({ shape: own, chunks }) => ({
    ...checkedSize(bytes.name, own[x], own[y]),
    tileWidth: chunks[x],
    tileHeight: chunks[y],
  }));
  const micronsAlong = (axis: number): number =>
    [...image.datasets[0].coordinateTransformations, ...image.coordinateTransformations].reduce(
      (total, { scale }) => total * (scale?.[axis] ?? 1),
      micronsPer(image.axes?.[axis].unit ?? "none"),
    );
  const info = {
    format: "ome-zarr",
    levels,
    channels,
    sampleType,
    hasAlpha: false,
    hasIccProfile: false,
    pixelSizes: pixelSizesOf(micronsAlong(x), micronsAlong(y)),
    objectivePower: undefined,
    properties: {},
  };

  return withFrames(
    layout,
    async (frame): Promise<TileSource> => ({
      info,
      associatedImages: new Map(),
      async readTile({ level, column, row }, window, sink) {
        const starts = names.map((name) => indexAlong(layout, name, frame));
        [starts[x], starts[y]] = [
          column * levels[level].tileWidth + window.x,
          row * levels[level].tileHeight + window.y,
        ];
        const lengths: Record<number, number> = {
          [c]: channels,
          [x]: window.width,
          [y]: window.height,
        };
        const { data, stride } = await zarr
          .get(
            arrays[level],
            starts.map((start, axis) => zarr.slice(start, start + (lengths[axis] ?? 1))),
          )
          .catch((cause) =>
            Promise.reject(
              hasCode(cause, "io")
                ? cause
                : new HistoloomError(
                    "bad-tile",
                    `its chunk does not decode (${messageOf(cause)})`,
                    { cause },
                  ),
            ),
          );
        const pixels = allocateRaster(window, channels, sampleType);
        for (let i = 0; i < areaOf(window); i++) {
          const from = Math.floor(i / window.width) * stride[y] + (i % window.width) * stride[x];
          for (let band = 0; band < channels; band++)
            pixels.data[i * channels + band] = (data as Samples)[from + band * (stride[c] ?? 0)];
        }
        sink(pixels);
      },
    }),
  );
};
