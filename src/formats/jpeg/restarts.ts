// One huge JPEG, read in parts. Decoding can begin at any restart marker, so the segments that lie
// above one another make a small JPEG of their own.

import { HistoloomError } from "../../core/errors.ts";
import type { Rect, Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import { LIMITS } from "../../core/limits.ts";
import type { PixelSink } from "../../core/raster.ts";
import { type ByteSource, readStored } from "../../storage/byte-source.ts";
import { decodeJpeg } from "./decode.ts";
import { readJpegHeader } from "./header.ts";
import { completeJpeg } from "./stream.ts";

export interface JpegPlace {
  readonly offset: number;
  readonly length: number;
  /** For an image too large for its own header to say. */
  readonly size?: Size;
  /** Where each segment begins, from `offset`. If there are none, the stream is searched. */
  readStarts?(): Promise<ArrayLike<number>>;
}

export interface TiledJpeg extends Size {
  readonly tileWidth: number;
  readonly tileHeight: number;
  readonly channels: number;
  readTile(column: number, row: number, window: Rect, sink: PixelSink): Promise<void>;
}

const HEADER_BYTES = 2 ** 17;
const SEARCH_BYTES = 2 ** 22;
const TILE_ROWS = 32;
const [FIRST_RESTART, END_OF_IMAGE] = [0xd0, 0xd9];

async function findStarts(
  source: ByteSource,
  { offset, length }: JpegPlace,
  scanOffset: number,
): Promise<number[]> {
  const starts = [scanOffset];
  for (let from = scanOffset; from < length; from += SEARCH_BYTES) {
    const bytes = await source.read(offset + from, Math.min(SEARCH_BYTES + 1, length - from));
    for (let at = bytes.indexOf(0xff); at >= 0; at = bytes.indexOf(0xff, at + 1))
      if ((bytes[at + 1] & 0xf8) === FIRST_RESTART) starts.push(from + at + 2);
  }
  return starts;
}

export async function openTiledJpeg(source: ByteSource, place: JpegPlace): Promise<TiledJpeg> {
  const { offset, length } = place;
  const head = await readStored(source, offset, Math.min(length, HEADER_BYTES));
  const header = readJpegHeader(head);
  const { components, restartInterval, scanOffset, frameOffset } = header;
  const [{ width, height }, channels] = [place.size ?? header, components.length];
  if (channels !== 1 && channels !== 3)
    throw new HistoloomError("corrupt", "the JPEG is neither grey nor RGB");
  const segment = {
    width: 8 * components[0].across * restartInterval,
    height: 8 * components[0].down,
  };
  const across = Math.ceil(width / (8 * components[0].across)) / restartInterval;

  if (!header.isBaseline || !Number.isInteger(across) || TILE_ROWS % segment.height !== 0) {
    if (
      header.width !== width ||
      header.height !== height ||
      width * height * channels > LIMITS.tileBytes
    )
      throw new HistoloomError(
        "corrupt",
        "a JPEG of this size needs restart markers, and has none",
      );
    const readTile: TiledJpeg["readTile"] = async (_, __, window, sink) =>
      decodeJpeg(
        completeJpeg(await readStored(source, offset, length), undefined, false),
        window,
        sink,
      );
    return { width, height, channels, tileWidth: width, tileHeight: height, readTile };
  }

  if (segment.width > 0xffff)
    throw new HistoloomError("corrupt", "the JPEG's restart markers are too far apart");
  const allStarts = lazy(async () => {
    const listed = await place.readStarts?.();
    return listed?.length ? listed : findStarts(source, place, scanOffset);
  });
  return {
    width,
    height,
    channels,
    tileWidth: segment.width,
    tileHeight: TILE_ROWS,
    async readTile(column, row, window, sink) {
      const starts = await allStarts();
      const top = row * TILE_ROWS + window.y;
      const first = Math.floor(top / segment.height);
      const count = Math.ceil((top + window.height) / segment.height) - first;
      const segments = await Promise.all(
        range(count).map(async (i) => {
          const index = (first + i) * across + column;
          const end = index + 1 < starts.length ? starts[index + 1] : length;
          const bytes = await readStored(source, offset + starts[index], end - starts[index]);
          bytes[bytes.length - 1] = i === count - 1 ? END_OF_IMAGE : FIRST_RESTART + (i % 8);
          return bytes;
        }),
      );
      const stream = Buffer.concat([head.subarray(0, scanOffset), ...segments]);
      stream.writeUInt16BE(count * segment.height, frameOffset + 1);
      stream.writeUInt16BE(segment.width, frameOffset + 3);
      await decodeJpeg(
        completeJpeg(stream, undefined, false),
        { ...window, y: top % segment.height },
        sink,
      );
    },
  };
}
