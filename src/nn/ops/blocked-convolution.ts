// The runtime's fastest convolution keeps channels in blocks as wide as a vector register. It
// chooses that one only for constant filters, so a training graph has to ask for it.

import type { Shape } from "../dimensions.ts";
import { apply, type Value } from "../graph.ts";
import { reshape, transpose } from "./shapes.ts";
import { type Window, windowAttributes } from "./windows.ts";

const DOMAIN = "com.microsoft.nchwc";

export const REORDER_INPUT = `${DOMAIN}.ReorderInput`;

/** Beyond this many weights for each pixel, rearranging them costs more than it saves. */
const MAX_WEIGHTS_PER_PIXEL = 256;

export function suitsBlocks(x: Value, filters: Value): boolean {
  const block = x.graph.tuning?.channelBlock;
  const [outputs, inputs, kernel] = filters.shape as number[];
  const pixels = (x.shape[2] as number) * (x.shape[3] as number);
  const isWorthwhile = kernel > 1 && outputs * inputs <= MAX_WEIGHTS_PER_PIXEL * pixels;
  return block !== undefined && outputs % block === 0 && inputs % block === 0 && isWorthwhile;
}

/** It has no gradient rule of its own. */
export function convolveInBlocks(
  x: Value,
  filters: Value,
  bias: Value | undefined,
  window: Window,
  shape: Shape,
): Value {
  const block = x.graph.tuning?.channelBlock as number;
  const [outputs, inputs] = filters.shape as number[];
  const blocks = transpose(
    reshape(filters, [outputs / block, block, inputs / block, block, -1]),
    [0, 2, 4, 3, 1],
  );
  const operands = [apply(REORDER_INPUT, [x]), reshape(blocks, filters.shape), bias] as const;
  const y = apply(`${DOMAIN}.Conv`, operands, { shape }, windowAttributes(window));
  return apply(`${DOMAIN}.ReorderOutput`, [y], {}, { channels: outputs });
}
