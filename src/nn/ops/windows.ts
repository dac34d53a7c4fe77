// The geometry that convolutions and pools share.

import { type Dim, isFixed, shapeError } from "../dimensions.ts";
import type { Attributes, Value } from "../graph.ts";

/** A square window that slides over height and width. */
export interface Window {
  readonly kernel: number;
  readonly stride: number;
  readonly padding: number;
  readonly dilation: number;
}

export const SPATIAL_AXES = [2, 3] as const;

/** The pixels from a window's first tap to its last. */
export function reachOf({ kernel, dilation }: Window): number {
  return dilation * (kernel - 1) + 1;
}

export function windowAttributes({ kernel, stride, padding, dilation }: Window): Attributes {
  return {
    kernel_shape: [kernel, kernel],
    strides: [stride, stride],
    pads: [padding, padding, padding, padding],
    ...(dilation > 1 && { dilations: [dilation, dilation] }),
  };
}

export function checkImages(operation: string, { shape }: Value): void {
  if (shape.length === 4) return;
  throw shapeError(operation, "images are batch × channels × height × width", shape);
}

/** How many places the window takes, down and across. */
export function placesOf(operation: string, x: Value, window: Window): Dim[] {
  checkImages(operation, x);
  const { stride } = window;
  const loss = reachOf(window) - 2 * window.padding;
  if (loss === 1 && stride === 1) return x.shape.slice(2);
  const places = SPATIAL_AXES.map((axis) =>
    x.graph.dimensions.derive(
      "places",
      [x.shape[axis], loss, stride],
      (size) => Math.floor((size - loss) / stride) + 1,
    ),
  );
  if (places.some((count) => isFixed(count) && count < 1)) {
    throw shapeError(operation, "the image is smaller than the window", x.shape);
  }
  return places;
}
