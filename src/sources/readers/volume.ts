// Radiology volumes, whose slices are frames. Values are those that `convert` writes.

import { LRUCache } from "lru-cache";
import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { crop, type Samples } from "../../core/raster.ts";
import { countOf } from "../../core/tensor.ts";
import { isAnyDicom } from "../../formats/dicom/header.ts";
import { readSlices, type Slice } from "../../formats/dicom/slices.ts";
import { openStack } from "../../formats/dicom/stack-volume.ts";
import { sortIntoStacks } from "../../formats/dicom/stacks.ts";
import { sliceBytesOf, type VolumeStream, voxelsOf, windowOf } from "../../formats/volume.ts";
import { SNIFFED_BYTES, VOLUME_FORMATS, volumeFormatOf } from "../../formats/volume-file.ts";
import { NO_VALUES, samplesOf, widenRange } from "../../formats/voxel-values.ts";
import type { DisplayWindow } from "../../imaging/colour.ts";
import { inPieces, readHead } from "../../storage/streams.ts";
import { layoutOf } from "../frames.ts";
import type { SourceInfo, SourceReader, TileSource } from "../tile-source.ts";
import { withFrames } from "./common.ts";

const TILE_SIDE = 256;
/** A compressed stream is unpacked from its start, so this much is kept of each pass. */
const SLAB_BYTES = 128 * 2 ** 20;
const SAMPLED_SLICES = 5;
/** Bytes that stay under this are labels, which would all look black. */
const DARK_LEVEL = 64;

type SliceReader = (slice: number) => Promise<Samples>;

function readerOfSlices(volume: VolumeStream, slabSlices: number): SliceReader {
  const sliceBytes = sliceBytesOf(volume);
  const slabs = new LRUCache<number, Promise<Samples[]>>({
    max: Math.max(
      1,
      Math.min(
        64,
        Math.floor(
          (volume.isSeekable ? SLAB_BYTES / 2 : 2 * SLAB_BYTES) / (slabSlices * sliceBytes),
        ),
      ),
    ),
  });
  async function readSlab(first: number): Promise<Samples[]> {
    const slices: Samples[] = [];
    for await (const bytes of inPieces(volume.read(first), sliceBytes))
      if (slices.push(samplesOf(voxelsOf(bytes, volume.type))) === slabSlices) break;
    return slices;
  }
  return async (slice) => {
    const first = slice - (slice % slabSlices);
    const slab = slabs.get(first) ?? readSlab(first);
    slabs.set(first, slab);
    slab.catch(() => slabs.delete(first));
    return (await slab)[slice - first];
  };
}

/** The header's, or else the range of a few of the first `count` slices. */
async function chooseWindow(
  volume: VolumeStream,
  read: SliceReader,
  count: number,
): Promise<DisplayWindow | undefined> {
  if (volume.channels > 1 && volume.type === "uint8") return undefined;
  const { center, width = 0 } = windowOf(volume.fields);
  if (center !== undefined && width > 0) return { center, width };
  let found = NO_VALUES;
  for (const i of range(SAMPLED_SLICES))
    found = widenRange(found, await read(Math.floor(((i + 0.5) * count) / SAMPLED_SLICES)));
  const { min, max } = found;
  if (volume.type === "uint8" && max >= DARK_LEVEL) return { center: 127.5, width: 255 };
  return max > min ? { center: (min + max) / 2, width: max - min } : { center: 0.5, width: 1 };
}

async function sourceOf(name: string, format: string, volume: VolumeStream): Promise<TileSource> {
  const { size, channels, type, spacing, origin, directions } = volume;
  const [width, height = 1, depth = 1, ...others] = size;
  const layout = layoutOf([
    { name: "Z", length: depth },
    { name: "T", length: countOf(others) },
  ]);
  if (layout.count > LIMITS.frames || sliceBytesOf(volume) > LIMITS.tileBytes)
    throw new HistoloomError(
      "too-large",
      `${name} has ${size.join("×")} voxels, too many to show. Split it.`,
    );
  const slabSlices = volume.isSeekable ? 1 : Math.ceil(SLAB_BYTES / sliceBytesOf(volume));
  const read = readerOfSlices(volume, slabSlices);
  const info: SourceInfo = {
    format,
    levels: [{ width, height, tileWidth: TILE_SIDE, tileHeight: TILE_SIDE }],
    channels,
    sampleType: type === "int64" || type === "uint64" ? "float64" : type,
    hasAlpha: channels === 4 && type === "uint8",
    window: await chooseWindow(
      volume,
      read,
      volume.isSeekable ? depth : Math.min(depth, slabSlices),
    ),
    volume: { spacing, origin, directions },
    // Without microns per pixel, no analysis of tissue takes it for a huge slide.
    pixelSizes: [],
    objectivePower: undefined,
    hasIccProfile: false,
    properties: {},
  };
  return withFrames(layout, async (frame) => ({
    info,
    associatedImages: new Map(),
    async readTile({ column, row }, window, sink) {
      const rect = { ...window, x: column * TILE_SIDE + window.x, y: row * TILE_SIDE + window.y };
      sink(crop({ data: await read(frame), width, height, channels }, rect));
    },
  }));
}

/** Undefined unless the files are radiology DICOM. Of several volumes it gives the largest. */
export async function openDicomVolume(
  name: string,
  files: readonly string[],
): Promise<TileSource | undefined> {
  const slices: Slice[][] = [];
  for (const file of files) {
    if (!isAnyDicom(await readHead(file, SNIFFED_BYTES))) continue;
    // Among many, a damaged file only leaves a gap.
    slices.push(
      await readSlices(file).catch((error) => (files.length > 1 ? [] : Promise.reject(error))),
    );
  }
  const [stack] = sortIntoStacks(slices.flat()).sort(
    (a, b) => b.times.flat().length - a.times.flat().length,
  );
  return stack && sourceOf(name, "dicom", await openStack(stack));
}

export const readVolumeFile: SourceReader = async (bytes, head, companions) => {
  const { location } = companions;
  if (isAnyDicom(head)) return openDicomVolume(bytes.name, [location]);
  const format = volumeFormatOf(location, await bytes.read(0, SNIFFED_BYTES));
  if (format === undefined) return undefined;
  const [volume] = await VOLUME_FORMATS[format].open(location);
  for (const file of volume.files ?? []) companions.permit(file);
  return sourceOf(bytes.name, format, volume);
};
