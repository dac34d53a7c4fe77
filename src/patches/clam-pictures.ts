// CLAM's two pictures of a slide: its outlines, and its patches.

import {
  boundsOf,
  intersect,
  type Polygon,
  type Rect,
  type Ring,
  type Size,
  scaleRect,
} from "../core/geometry.ts";
import { createMask, createRaster, crop, paste, type Rgb, type RgbImage } from "../core/raster.ts";
import { tint } from "../imaging/colour.ts";
import { dilate, disc } from "../imaging/morphology.ts";

const MAX_LINE_RADIUS = 64;

/** Tissue in green and holes in blue, in place. `thickness` is in level-0 pixels. */
export function drawOutlines(
  picture: RgbImage,
  slide: Size,
  regions: readonly Polygon[],
  thickness: number,
): RgbImage {
  const [scaleX, scaleY] = [picture.width / slide.width, picture.height / slide.height];
  const draw = (rings: readonly Ring[], colour: Rgb): void => {
    const line = createMask(picture);
    for (const ring of rings) {
      for (let i = 1; i < ring.length; i++) {
        const [[x0, y0], [x1, y1]] = [ring[i - 1], ring[i]];
        const steps = Math.ceil(Math.hypot((x1 - x0) * scaleX, (y1 - y0) * scaleY));
        for (let step = 0; step < steps; step++) {
          const [x, y] = [x0 + ((x1 - x0) * step) / steps, y0 + ((y1 - y0) * step) / steps];
          line.data[Math.floor(y * scaleY) * picture.width + Math.floor(x * scaleX)] = 1;
        }
      }
    }
    tint(
      picture,
      dilate(line, disc(Math.min(MAX_LINE_RADIUS, (thickness * scaleX) / 2))),
      colour,
      1,
    );
  };
  draw(
    regions.map(([outline]) => outline),
    [0, 255, 0],
  );
  draw(
    regions.flatMap(([, ...holes]) => holes),
    [0, 0, 255],
  );
  return picture;
}

/** What the patches show of the overview, on black. */
export function stitch(overview: RgbImage, slide: Size, patches: readonly Rect[]): RgbImage {
  const picture = createRaster(overview, 3, "uint8") as RgbImage;
  for (const patch of patches) {
    const part = intersect(
      scaleRect(patch, overview.width / slide.width, overview.height / slide.height),
      boundsOf(overview),
    );
    paste(picture, crop(overview, part), part.x, part.y);
  }
  return picture;
}
