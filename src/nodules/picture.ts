import { expand, fitWithin, type Rect, scaleRect } from "../core/geometry.ts";
import { createRaster, type Plane, paste, type RgbImage } from "../core/raster.ts";
import { encodeImage } from "../formats/images.ts";
import type { ValueRange } from "../formats/voxel-values.ts";
import { applyWindow, toRgb } from "../imaging/colour.ts";
import { resize } from "../imaging/resample.ts";

const LARGEST_SIDE = 1024;
const OUTLINE = { colour: [255, 200, 0], gap: 6 };

function outline(image: RgbImage, { x, y, width, height }: Rect): void {
  const dot = { data: Uint8Array.from(OUTLINE.colour), width: 1, height: 1, channels: 3 };
  for (let i = 0; i < width; i++)
    for (const row of [y, y + height - 1]) paste(image, dot, x + i, row);
  for (let i = 0; i < height; i++)
    for (const column of [x, x + width - 1]) paste(image, dot, column, y + i);
}

/** A PNG of a slice before and after, side by side. The outlines stand off, to leave the borders in view. */
export function drawBeforeAndAfter(
  slices: readonly Plane<Float64Array>[],
  boxes: readonly Rect[],
  { min, max }: ValueRange,
): Promise<Uint8Array> {
  const [{ width, height }] = slices;
  const size = fitWithin(
    { width, height },
    { width: Math.min(width, LARGEST_SIDE), height: LARGEST_SIDE },
  );
  const sheet = createRaster(
    { width: 2 * size.width, height: size.height },
    3,
    "uint8",
  ) as RgbImage;
  for (const [i, slice] of slices.entries()) {
    const grey = applyWindow(
      { ...slice, channels: 1 },
      { center: (min + max) / 2, width: max - min },
    );
    const picture = toRgb(resize(grey, size), false);
    for (const box of boxes)
      outline(picture, expand(scaleRect(box, size.width / width), OUTLINE.gap));
    paste(sheet, picture, i * size.width, 0);
  }
  return encodeImage(sheet, "png");
}
