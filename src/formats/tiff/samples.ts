// From a tile's decompressed bytes to samples: bit depth, byte order and prediction.

import { HistoloomError } from "../../core/errors.ts";
import { createRaster, type Raster, SAMPLE_ARRAYS, type Samples } from "../../core/raster.ts";
import { swapBytes } from "../stored-tensors.ts";
import { rowBytesOf, type TiffLayout } from "./layout.ts";

const HORIZONTAL_PREDICTOR = 2;
const FLOAT_PREDICTOR = 3;

function accumulateRows(values: Samples, rowLength: number, step: number): void {
  for (let start = 0; start < values.length; start += rowLength) {
    for (let i = start + step; i < start + rowLength; i++) values[i] += values[i - step];
  }
}

/** The float predictor stores a row's most significant bytes first, then the next, and so on. */
function gatherFloatBytes(bytes: Uint8Array, rowBytes: number, sampleBytes: number): Uint8Array {
  const gathered = new Uint8Array(bytes.length);
  const perRow = rowBytes / sampleBytes;
  for (let start = 0; start < bytes.length; start += rowBytes) {
    for (let byte = 0; byte < sampleBytes; byte++) {
      const plane = start + (sampleBytes - 1 - byte) * perRow;
      for (let i = 0; i < perRow; i++) gathered[start + i * sampleBytes + byte] = bytes[plane + i];
    }
  }
  return gathered;
}

function unpackBits(bytes: Uint8Array, layout: TiffLayout, perRow: number): Uint8Array {
  const bits = layout.bitsPerSample;
  const rowBytes = rowBytesOf(layout);
  const rows = bytes.length / rowBytes;
  const samples = new Uint8Array(rows * perRow);
  for (let row = 0; row < rows; row++) {
    for (let i = 0, bit = 0; i < perRow; i++, bit += bits) {
      const byte = bytes[row * rowBytes + (bit >> 3)];
      samples[row * perRow + i] = (byte >> (8 - bits - (bit & 7))) & ((1 << bits) - 1);
    }
  }
  return samples;
}

/** The first `height` rows of a tile. */
export function unpackSamples(stored: Uint8Array, layout: TiffLayout, height: number): Raster {
  const { tileWidth: width, predictor } = layout;
  const channels = layout.samplesPerPixel / layout.planes;
  const rowBytes = rowBytesOf(layout);
  if (stored.length < height * rowBytes) throw new HistoloomError("corrupt", "the data ends early");
  // A copy, so that wider samples are aligned and own their buffer.
  let bytes: Uint8Array = new Uint8Array(stored.subarray(0, height * rowBytes));
  if (layout.bitsPerSample < 8) {
    return { data: unpackBits(bytes, layout, width * channels), width, height, channels };
  }

  const sampleBytes = layout.bitsPerSample / 8;
  if (predictor === FLOAT_PREDICTOR) {
    accumulateRows(bytes, rowBytes, channels);
    bytes = gatherFloatBytes(bytes, rowBytes, sampleBytes);
  } else if (!layout.littleEndian) {
    swapBytes(bytes, layout.sampleType);
  }
  const buffer = bytes.buffer as ArrayBuffer;
  const data = new SAMPLE_ARRAYS[layout.sampleType](buffer);
  if (predictor === HORIZONTAL_PREDICTOR) {
    // Differences are taken between bit patterns, of floats too.
    accumulateRows(sampleBytes === 4 ? new Uint32Array(buffer) : data, width * channels, channels);
  }
  return { data, width, height, channels };
}

export function interleavePlanes(planes: readonly Raster[], layout: TiffLayout): Raster {
  const joined = createRaster(planes[0], planes.length, layout.sampleType);
  for (const [channel, { data }] of planes.entries()) {
    for (let i = 0; i < data.length; i++) joined.data[i * planes.length + channel] = data[i];
  }
  return joined;
}

/** @param colourMap All reds, then all greens, then all blues, in 16 bits. */
export function applyPalette(indices: Raster, colourMap: Float64Array): Raster {
  const rgb = createRaster(indices, 3, "uint8");
  const colours = colourMap.length / 3;
  for (let i = 0; i < rgb.data.length; i++) {
    const index = indices.data[Math.floor(i / 3) * indices.channels];
    rgb.data[i] = colourMap[(i % 3) * colours + index] >> 8;
  }
  return rgb;
}
