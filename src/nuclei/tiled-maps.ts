// Runs a network over an image of any size, window by window, and joins its maps.

import { areaOf, gridCells, type Rect, type Size } from "../core/geometry.ts";
import { crop, type Plane, paste, type RgbImage } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { reflect } from "../imaging/augment.ts";
import { anyChannelAtMost } from "../imaging/colour.ts";
import { countSet } from "../imaging/masks.ts";

/** A window with nothing darker is glass. */
const PALEST_TISSUE = 215;

/** Channels of one size, each cell of which covers `stride` pixels. */
export interface Maps {
  readonly planes: readonly Plane[];
  readonly stride: number;
}

/** The maps that a network gives for one window. They cover its middle, less `inset` pixels on each side. */
export type WindowMaps = Record<string, Maps & { readonly inset: number }>;

/** @param tensor 1 × channels × height × width. */
export function planesOf({ data, shape: [, channels, height, width] }: Tensor): Plane[] {
  return rowsOf({ data, shape: [channels, height * width] }).map((plane) => ({
    data: plane,
    width,
    height,
  }));
}

/** A copy of `window`. Beyond its edges, the image continues as in a mirror. */
export function cropMirrored(image: RgbImage, window: Rect): RgbImage {
  const { data, width, height } = image;
  const result = crop(image, window);
  const copy = (x: number, y: number): void => {
    const from = 3 * (reflect(window.y + y, height) * width + reflect(window.x + x, width));
    for (let c = 0; c < 3; c++) result.data[3 * (y * window.width + x) + c] = data[from + c];
  };
  for (let y = 0; y < window.height; y++) {
    const isInside = window.y + y >= 0 && window.y + y < height;
    const [start, end] = isInside ? [Math.max(0, -window.x), width - window.x] : [0, 0];
    for (let x = 0; x < start; x++) copy(x, y);
    for (let x = end; x < window.width; x++) copy(x, y);
  }
  return result;
}

export interface Tiling {
  readonly core: Size;
  /** The window that the network is shown for a core. */
  windowOf(core: Rect): Rect;
}

/** Cores of bare glass are not run, and their maps are zero. Empty if all of them are. */
export async function joinMaps(
  image: RgbImage,
  tiling: Tiling,
  predict: (window: RgbImage) => Promise<WindowMaps>,
): Promise<Record<string, Maps>> {
  const joined: Record<string, Maps> = {};
  const stained = anyChannelAtMost(image, PALEST_TISSUE);
  for (const core of gridCells(
    { x: 0, y: 0, width: image.width, height: image.height },
    tiling.core,
  )) {
    if (countSet(stained, core) === 0) continue;
    const window = tiling.windowOf(core);
    for (const [name, { planes, stride, inset }] of Object.entries(
      await predict(cropMirrored(image, window)),
    )) {
      // The maps of a lone window need no joining. They may reach a little beyond the image.
      if (inset === 0 && window.x === 0 && window.y === 0 && areaOf(core) === areaOf(image)) {
        joined[name] = { planes, stride };
        continue;
      }
      const cells = (pixels: number): number => Math.ceil(pixels / stride);
      const [width, height] = [cells(image.width), cells(image.height)];
      joined[name] ??= {
        stride,
        planes: planes.map(() => ({ data: new Float32Array(width * height), width, height })),
      };
      const own = {
        x: cells(core.x - window.x - inset),
        y: cells(core.y - window.y - inset),
        width: cells(core.width),
        height: cells(core.height),
      };
      for (const [i, plane] of planes.entries())
        paste(joined[name].planes[i], crop(plane, own), cells(core.x), cells(core.y));
    }
  }
  return joined;
}
