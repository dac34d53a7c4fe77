// A tile's JPEG is rarely complete: its tables and its colour model are kept by the container.

import { type JpegHeader, readJpegHeader } from "./header.ts";

/** A self-contained JPEG, which any decoder shows in the right colours. */
export interface Jpeg {
  readonly bytes: Uint8Array;
  readonly header: JpegHeader;
  readonly isYCbCr: boolean;
}

const START_OF_IMAGE = Uint8Array.of(0xff, 0xd8);

/** Adobe's APP14 segment, whose last byte says that the samples are RGB. */
const RGB_MARKER = Buffer.from("\xff\xee\x00\x0eAdobe\x00\x64\x00\x00\x00\x00\x00", "latin1");

/** What a decoder concludes from the stream alone. */
function readsAsYCbCr({ components, hasJfifMarker, adobeTransform }: JpegHeader): boolean {
  if (components.length !== 3) return false;
  if (hasJfifMarker) return true;
  if (adobeTransform !== undefined) return adobeTransform !== 0;
  return String.fromCharCode(...components.map(({ id }) => id)) !== "RGB";
}

/**
 * Joins a tile to its container's shared tables.
 *
 * @param taggedRgb The container says that the samples are RGB. That is believed unless the
 *   stream has a colour marker or subsampled chroma: QuPath tags its YCbCr tiles as RGB.
 */
export function completeJpeg(
  tile: Uint8Array,
  tables: Uint8Array | undefined,
  taggedRgb: boolean,
): Jpeg {
  const bytes = tables?.length ? Buffer.concat([tables.subarray(0, -2), tile.subarray(2)]) : tile;
  const header = readJpegHeader(bytes);
  const isYCbCr = readsAsYCbCr(header);
  const isUnmarked = !header.hasJfifMarker && header.adobeTransform === undefined;
  const isSubsampled = header.components.some(({ across, down }) => across * down > 1);
  if (!(taggedRgb && isYCbCr && isUnmarked && !isSubsampled)) return { bytes, header, isYCbCr };
  const marked = Buffer.concat([START_OF_IMAGE, RGB_MARKER, bytes.subarray(2)]);
  return { bytes: marked, header: readJpegHeader(marked), isYCbCr: false };
}

/** Whether the stream has its end marker, as one that was cut short does not. */
export function isWhole({ bytes }: Jpeg): boolean {
  return bytes.at(-2) === 0xff && bytes.at(-1) === 0xd9;
}
