// Voxels that follow one another in a file, plain or compressed, as MetaImage, NIfTI and NRRD keep them.

import { displayNameOf } from "../storage/locations.ts";
import {
  type ByteStream,
  between,
  inPieces,
  PIECE_BYTES,
  streamBytes,
  withBytes,
} from "../storage/streams.ts";
import { swapBytes } from "./stored-tensors.ts";
import {
  blameVolume,
  checkVolume,
  damagedVolume,
  sliceBytesOf,
  type VolumeStream,
  volumeBytesOf,
  voxelBytesOf,
} from "./volume.ts";
import { BEST_DEFLATE_RATIO, unzip } from "./zlib-streams.ts";

export interface VoxelStore {
  readonly location: string;
  /** Where the data starts in the file. */
  readonly offset: number;
  /** Bytes of the unpacked data before the first voxel. If negative, the voxels end the file. */
  readonly skipped: number;
  readonly isCompressed: boolean;
  readonly isBigEndian: boolean;
}

export type VolumeHeader = Omit<VolumeStream, "read" | "isSeekable">;

/** @param name Of the header's file. */
export async function openStoredVoxels(
  name: string,
  header: VolumeHeader,
  store: VoxelStore,
): Promise<VolumeStream> {
  checkVolume(name, header);
  const { location, offset, isCompressed, isBigEndian } = store;
  const [dataName, length] = [displayNameOf(location), volumeBytesOf(header)];
  const stored = await withBytes(location, async ({ size }) => size - offset);
  const skipped =
    store.skipped >= 0 ? store.skipped : isCompressed ? 0 : Math.max(0, stored - length);
  const truncated = (): Error =>
    damagedVolume(dataName, `it is truncated: its voxels need ${length} bytes`);
  if (!Number.isSafeInteger(skipped)) throw damagedVolume(name, `its voxels start at ${skipped}`);
  if (skipped + length > stored * (isCompressed ? BEST_DEFLATE_RATIO : 1)) throw truncated();

  async function* read(firstSlice: number = 0): ByteStream {
    const start = skipped + firstSlice * sliceBytesOf(header);
    let missing = skipped + length - start;
    const bytes = isCompressed
      ? between(unzip(streamBytes(location, offset)), start, start + missing)
      : between(streamBytes(location, offset + start), 0, missing);
    const pieceBytes = PIECE_BYTES - (PIECE_BYTES % voxelBytesOf(header));
    try {
      for await (const piece of inPieces(bytes, pieceBytes)) {
        if (piece.length < Math.min(pieceBytes, missing)) break;
        if (isBigEndian) swapBytes(piece, header.type === "uint64" ? "int64" : header.type);
        missing -= piece.length;
        yield piece;
      }
    } catch (cause) {
      throw blameVolume(dataName, cause);
    }
    if (missing > 0) throw truncated();
  }
  return { ...header, isSeekable: !isCompressed, read };
}
