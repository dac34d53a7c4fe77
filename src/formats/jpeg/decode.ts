// Tiles go through our own kernel, which decodes just the window that is wanted and gives
// libjpeg's pixels exactly. The rare kinds that it leaves, such as progressive, go to sharp.

import { HistoloomError } from "../../core/errors.ts";
import { areaOf, type Rect } from "../../core/geometry.ts";
import { withKernels } from "../../core/kernels.ts";
import { crop, type PixelSink } from "../../core/raster.ts";
import { decodeImage } from "../images.ts";
import type { JpegHeader } from "./header.ts";
import type { Jpeg } from "./stream.ts";

const FAILURES = [undefined, "the JPEG data ends early", "the JPEG data is garbled"];

/** The kernel reads up to one coding unit past the end of a truncated scan. */
const SCAN_MARGIN_BYTES = 8192;

/** Greyscale, 4:4:4, 4:2:2 and 4:2:0, with all their tables. */
function suitsKernel(header: JpegHeader): boolean {
  const { components, quantisers, huffmanTables, tableChoices } = header;
  if (!header.isBaseline || (components.length !== 1 && components.length !== 3)) return false;
  const [first, ...others] = components;
  const sampling = `${first.across}x${first.down}`;
  // libjpeg upsamples differently when a chroma row has two samples or fewer.
  const maySubsample = others.length > 0 && header.width > 4;
  return (
    (sampling === "1x1" || (maySubsample && (sampling === "2x1" || sampling === "2x2"))) &&
    others.every(({ across, down }) => across === 1 && down === 1) &&
    components.every(({ quantiserId }) => quantiserId in quantisers) &&
    tableChoices.every((ids) => ids >> 4 in huffmanTables && (0x10 | (ids & 15)) in huffmanTables)
  );
}

function decodeBaseline({ bytes, header, isYCbCr }: Jpeg, window: Rect, sink: PixelSink): void {
  const { width, height, components, huffmanTables, scanOffset } = header;
  const channels = components.length;
  const stride = Math.ceil(width / 16) * 16 + 32;
  withKernels((kernels, scratch) => {
    const stream = scratch.put(bytes);
    const records = new Uint32Array(4 * channels);
    for (const [i, ids] of header.tableChoices.entries()) {
      records[4 * i] = stream + huffmanTables[ids >> 4];
      records[4 * i + 1] = stream + huffmanTables[0x10 | (ids & 15)];
      records[4 * i + 2] = stream + header.quantisers[components[i].quantiserId];
      records[4 * i + 3] = scratch.reserve(stride * (height + 16));
    }
    const workBytes = bytes.length + SCAN_MARGIN_BYTES;
    const length = areaOf(window) * channels;
    const target = scratch.reserve(length);
    const status = kernels.decodeJpegScan(
      stream + scanOffset,
      bytes.length - scanOffset,
      scratch.reserve(workBytes) + workBytes,
      scratch.put(records),
      channels,
      width,
      height,
      components[0].across,
      components[0].down,
      header.restartInterval,
      isYCbCr,
      window.x,
      window.y,
      window.x + window.width,
      window.y + window.height,
      stride,
      scratch.reserve(4 * stride),
      target,
    );
    const failure = FAILURES[status];
    if (failure) throw new HistoloomError("corrupt", failure);
    const data = scratch.view(Uint8Array, target, length);
    sink({ data, width: window.width, height: window.height, channels });
  });
}

/** Decodes a `window` that lies within the image, to 8-bit grey or RGB. */
export async function decodeJpeg(jpeg: Jpeg, window: Rect, sink: PixelSink): Promise<void> {
  if (suitsKernel(jpeg.header)) decodeBaseline(jpeg, window, sink);
  else sink(crop(await decodeImage(jpeg.bytes), window));
}
