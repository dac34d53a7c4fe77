// Decodes part of a tile: only the code blocks and the wavelet samples that reach a window.

import {
  areaOf,
  boundsOf,
  fromEdges,
  intersect,
  type Point,
  type Rect,
} from "../../core/geometry.ts";
import { type Kernels, type Scratch, withKernels } from "../../core/kernels.ts";
import type { PixelSink } from "../../core/raster.ts";
import type { Codestream } from "./codestream.ts";
import { type Band, type Resolution, readPackets } from "./packets.ts";

/** Floats in the kernels' memory, for a rectangle of a band or a resolution. */
interface Floats extends Rect {
  readonly address: number;
  /** Bytes between rows. */
  readonly stride: number;
}

interface Work {
  readonly kernels: Kernels;
  readonly scratch: Scratch;
  readonly isLossless: boolean;
  /** Room for the data of any one block. */
  readonly blockData: number;
}

/** How far the inverse transform carries the error of a false edge. */
const REACH = 4;

function addressOf({ address, stride, x, y }: Floats, [column, row]: Point): number {
  return address + (row - y) * stride + 4 * (column - x);
}

function decodeBand({ kernels, scratch, blockData }: Work, band: Band, target: Floats): void {
  for (const block of band.blocks) {
    if (block.passes === 0) continue;
    const part = intersect(block, target);
    if (areaOf(part) === 0) continue;
    let length = 0;
    for (const bytes of block.parts) {
      scratch.view(Uint8Array, blockData + length, bytes.length).set(bytes);
      length += bytes.length;
    }
    const { passes, planes, width, height } = block;
    kernels.decodeCodeBlock(blockData, length, passes, planes, width, height, band.kind);
    kernels.placeCoefficients(
      part.x - block.x,
      part.y - block.y,
      part.width,
      part.height,
      band.step,
      addressOf(target, [part.x, part.y]),
      target.stride,
    );
  }
}

/** Samples of the last of `resolutions`, which are right within `wanted`. */
function synthesise(work: Work, resolutions: readonly Resolution[], wanted: Rect): Floats {
  const { kernels, scratch } = work;
  const resolution = resolutions[resolutions.length - 1];
  // It begins on an even sample, which is a low one.
  const area = intersect(
    fromEdges(
      (wanted.x - REACH) & ~1,
      (wanted.y - REACH) & ~1,
      wanted.x + wanted.width + REACH,
      wanted.y + wanted.height + REACH,
    ),
    boundsOf(resolution),
  );
  const split = 16 * Math.ceil(area.width / 8) + 32;
  const stride = 2 * split;
  const address = scratch.zeroed(stride * area.height);
  if (resolutions.length === 1) {
    decodeBand(work, resolution.bands[0], { ...area, address, stride });
    return { ...area, address, stride };
  }
  const placeOf = (kind: number): Floats => ({
    x: area.x / 2,
    y: area.y / 2,
    width: (area.width + 1 - (kind & 1)) >> 1,
    height: (area.height + 1 - (kind >> 1)) >> 1,
    address: address + (kind & 1) * split + (kind >> 1) * stride,
    stride: 2 * stride,
  });
  const low = placeOf(0);
  const coarser = synthesise(work, resolutions.slice(0, -1), low);
  const from = addressOf(coarser, [low.x, low.y]);
  kernels.copyRows(from, coarser.stride, 4 * low.width, low.height, low.address, low.stride);
  for (const band of resolution.bands) decodeBand(work, band, placeOf(band.kind));
  const target = scratch.reserve(stride * area.height);
  kernels.synthesiseBands(address, split, area.width, area.height, work.isLossless, target);
  return { ...area, address: target, stride };
}

/** @param isYCbCr The container says that the components are YCbCr. The result is RGB. */
export function decodeWindow(
  stream: Codestream,
  isYCbCr: boolean,
  window: Rect,
  sink: PixelSink,
): void {
  const { spans, isLossless, hasComponentTransform } = stream;
  const { width, height } = window;
  const channels = spans.length;
  const components = readPackets(stream);
  withKernels((kernels, scratch) => {
    const work = {
      kernels,
      scratch,
      isLossless,
      blockData: scratch.reserve(stream.packets.length),
    };
    const planes = spans.map((span, i) => {
      const [left, right] = [Math.floor(window.x / span), Math.ceil((window.x + width) / span)];
      const wanted = { ...window, x: left, width: right - left };
      const floats = synthesise(work, components[i], wanted);
      const bytes = scratch.reserve(width);
      const start = addressOf(floats, [left, window.y]);
      return {
        ...floats,
        start,
        span,
        count: wanted.width,
        bytes,
        first: bytes + (window.x % span),
      };
    });
    const target = scratch.reserve(areaOf(window) * channels);
    const converts = isYCbCr && !hasComponentTransform;
    const [a, b, c] = planes;
    for (let y = 0; y < height; y++) {
      const at = y * a.stride;
      if (hasComponentTransform)
        kernels.undoComponentTransform(a.start + at, b.start + at, c.start + at, width, isLossless);
      for (const { start, stride, count, span, bytes } of planes)
        kernels.packSamples(start + y * stride, count, span === 2, bytes);
      const row = target + y * width * channels;
      if (channels === 1) kernels.copyRows(a.first, 0, width, 1, row, 0);
      else kernels.joinSamples(a.first, b.first, c.first, width, converts, row);
    }
    sink({
      data: scratch.view(Uint8Array, target, areaOf(window) * channels),
      width,
      height,
      channels,
    });
  });
}
