// Writes one-file MetaImages, compressed as the voxels stream past.

import { writeSync } from "node:fs";
import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { indexOfLargest } from "../core/numbers.ts";
import { beginFile } from "../storage/atomic.ts";
import type { ByteStream } from "../storage/streams.ts";
import { ELEMENT_TYPES } from "./metaimage.ts";
import { type VolumeStream, type Voxels, volumeBytesOf, voxelsOf } from "./volume.ts";
import { deflateInParallel } from "./zlib-streams.ts";

export interface MetaImageOptions {
  /** zlib's, from 0 to 9. Default 2, as in ITK. */
  readonly compressionLevel?: number;
  /** More entries for the header. It is asked again after the last voxel, when it may give a few more. */
  readonly extras?: () => Iterable<readonly [string, string]>;
  /** Sees each run of voxels in turn. */
  readonly onVoxels?: (voxels: Voxels) => void;
  readonly signal?: AbortSignal;
}

/** The header is completed last, so it keeps room for what is then known. */
const SPARE_BYTES = 128;

/** The side that each axis starts from. */
function orientationOf({ directions }: VolumeStream): string {
  if (directions.length !== 3) return "?".repeat(directions.length);
  const letters = directions.map((direction) => {
    const axis = indexOfLargest(direction.map(Math.abs));
    return (direction[axis] < 0 ? "LPS" : "RAI")[axis];
  });
  return letters.join("");
}

function encodeHeader(
  volume: VolumeStream,
  storedBytes: number,
  { extras }: MetaImageOptions,
  padding: number,
): Uint8Array {
  const { size, channels, type, spacing, origin, directions } = volume;
  const entries = [
    ["ObjectType", "Image"],
    ["NDims", size.length],
    ["BinaryData", "True"],
    ["BinaryDataByteOrderMSB", "False"],
    ["CompressedData", "True"],
    ["CompressedDataSize", storedBytes],
    ["TransformMatrix", directions.flat().join(" ")],
    ["Offset", origin.join(" ")],
    ["CenterOfRotation", size.map(() => 0).join(" ") + " ".repeat(padding)],
    ["AnatomicalOrientation", orientationOf(volume)],
    ["ElementSpacing", spacing.join(" ")],
    ...(extras?.() ?? []),
    ["DimSize", size.join(" ")],
    ...(channels > 1 ? [["ElementNumberOfChannels", channels]] : []),
    ["ElementType", [...ELEMENT_TYPES].find(([, own]) => own === type)?.[0]],
    ["ElementDataFile", "LOCAL"],
  ];
  return Buffer.from(
    entries.map((entry) => `${entry.join(" = ").replace(/\p{Cc}/gu, " ")}\n`).join(""),
  );
}

/** The file appears only once it is whole. */
export async function writeMetaImage(
  path: string,
  volume: VolumeStream,
  options: MetaImageOptions = {},
): Promise<void> {
  const { compressionLevel = 2, onVoxels, signal } = options;
  checkInteger("the compression level", compressionLevel, 0, 9);
  async function* voxels(): ByteStream {
    let length = 0;
    for await (const bytes of volume.read()) {
      signal?.throwIfAborted();
      onVoxels?.(voxelsOf(bytes, volume.type));
      length += bytes.length;
      yield bytes;
    }
    if (length !== volumeBytesOf(volume))
      throw new HistoloomError(
        "invalid-argument",
        `${length} bytes are not ${volume.size.join("×")} voxels of ${volume.type}.`,
      );
  }

  const file = await beginFile(path);
  try {
    const draft = encodeHeader(volume, 0, options, SPARE_BYTES);
    await file.append(draft);
    let storedBytes = 0;
    for await (const bytes of deflateInParallel(voxels(), compressionLevel)) {
      await file.append(bytes);
      storedBytes += bytes.length;
    }
    const padding = draft.length - encodeHeader(volume, storedBytes, options, 0).length;
    writeSync(
      file.descriptor,
      encodeHeader(volume, storedBytes, options, padding),
      0,
      draft.length,
      0,
    );
    await file.commit();
  } finally {
    await file.discard();
  }
}
