// Label masks as files.

import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, type Rect, type Size } from "../core/geometry.ts";
import type { Raster } from "../core/raster.ts";
import { encodeImage, encodeLabels } from "../formats/images.ts";
import { npyParts } from "../formats/npy.ts";
import { writePyramid } from "../sources/pyramid/write.ts";
import { writeAtomically } from "../storage/atomic.ts";
import type { LabelMap } from "./label-map.ts";

export interface MaskOptions {
  /** Level-0 pixels to one of the mask's. Default 1. */
  readonly downsample?: number;
  /** Of the slide, to be recorded. */
  readonly mpp?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export const MASK_NAME = /\.(png|npy|tiff?)$/i;

const MAX_WHOLE_PIXELS = 2 ** 27;

/**
 * Writes a PNG, a NumPy array or a tiled pyramidal TIFF, by the path's extension. It has 8 bits
 * where the values allow, and otherwise 16. Returns its size.
 *
 * @param slide In level-0 pixels.
 */
export async function writeLabelMask(
  path: string,
  map: LabelMap,
  slide: Size,
  options: MaskOptions = {},
): Promise<Size> {
  const { downsample = 1, signal } = options;
  const size = {
    width: Math.ceil(slide.width / downsample),
    height: Math.ceil(slide.height / downsample),
  };
  const values = [map.background, ...Object.values(map.values)];
  if (values.some((value) => value < 0 || value > 0xffff))
    throw new HistoloomError(
      "invalid-argument",
      `${path} can hold only values from 0 to 65535. Number the classes again.`,
    );
  const isWide = values.some((value) => value > 0xff);
  const mpp = options.mpp && options.mpp * downsample;
  const onSlide = ({ x, y, width, height }: Rect): Rect => ({
    x: x * downsample,
    y: y * downsample,
    width: width * downsample,
    height: height * downsample,
  });
  const paint = (rect: Rect): Raster<Uint8Array | Uint16Array> => {
    const { data, width, height } = map.paint(onSlide(rect), rect);
    return {
      data: isWide ? new Uint16Array(data) : new Uint8Array(data),
      width,
      height,
      channels: 1,
    };
  };

  if (/\.tiff?$/i.test(path)) {
    const read = (rect: Rect): Raster | undefined =>
      map.touches(onSlide(rect)) ? paint(rect) : undefined;
    await writePyramid(
      path,
      {
        ...size,
        channels: 1,
        sampleType: isWide ? "uint16" : "uint8",
        background: map.background,
        mpp,
        read,
      },
      {
        reduction: "nearest",
        signal,
        onProgress: (done, total) => options.onProgress?.(done / total),
      },
    );
    return size;
  }
  if (areaOf(size) > MAX_WHOLE_PIXELS) {
    const message = `${size.width}×${size.height} pixels are too many for ${path}. Write a .tif, or give a larger --downsample.`;
    throw new HistoloomError("too-large", message);
  }
  if (isWide && /\.png$/i.test(path)) {
    await writeAtomically(path, await encodeLabels(map.paint(onSlide(boundsOf(size)), size)));
    return size;
  }
  const mask = paint(boundsOf(size));
  await writeAtomically(
    path,
    /\.npy$/i.test(path)
      ? npyParts({ data: mask.data, shape: [size.height, size.width] })
      : await encodeImage(mask as Raster<Uint8Array>, "png", { mpp }),
  );
  return size;
}
