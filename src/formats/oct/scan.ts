// What the OCT formats share: a volume is a stack of B-scans.

import { bytesOf, type Samples } from "../../core/raster.ts";
import { type ByteSource, readStored } from "../../storage/byte-source.ts";
import { displayNameOf } from "../../storage/locations.ts";
import { type ByteStream, withBytes } from "../../storage/streams.ts";
import {
  blameVolume,
  checkVolume,
  damagedVolume,
  plainGeometry,
  type VolumeStream,
} from "../volume.ts";

/** In millimetres. */
export interface ScanExtent {
  readonly across: number;
  readonly rowStep: number;
  readonly deep: number;
}

export interface Scans extends Pick<VolumeStream, "type" | "fields" | "warnings"> {
  readonly size: readonly [width: number, height: number, slices: number];
  readonly extent: ScanExtent;
  /** A fault is a phrase. */
  decode(source: ByteSource, slice: number): Promise<Samples>;
}

/** Exactly `length` bytes. A fault is a phrase. */
export async function readPart(
  source: ByteSource,
  offset: number,
  length: number,
): Promise<DataView> {
  if (offset + length > source.size) throw damagedVolume(source.name, "it is truncated");
  const bytes = await readStored(source, offset, length);
  return new DataView(new Uint8Array(bytes).buffer);
}

export function volumeOfScans(
  location: string,
  { size, extent, decode, ...facts }: Scans,
): VolumeStream {
  const name = displayNameOf(location);
  async function* read(firstSlice: number = 0): ByteStream {
    for (let slice = firstSlice; slice < size[2]; slice++) {
      const samples = await withBytes(location, (source) => decode(source, slice)).catch((cause) =>
        Promise.reject(blameVolume(name, cause)),
      );
      yield bytesOf(samples);
    }
  }
  const spacing = [extent.across / size[0], extent.rowStep, extent.deep / size[2]].map(
    (step) => step || 1,
  );
  const volume = {
    ...plainGeometry(size, 1),
    ...facts,
    spacing,
    files: [location],
    isSeekable: true,
    read,
  };
  checkVolume(name, volume);
  return volume;
}
