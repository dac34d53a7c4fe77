// An image of class numbers, read at any scale.

import { HistoloomError } from "../core/errors.ts";
import { fromEdges, type Rect } from "../core/geometry.ts";
import type { Labels } from "../core/raster.ts";
import { levelForDownsample } from "../sources/levels.ts";
import { valueReaderOf } from "../sources/mask-values.ts";
import { openSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { isImage } from "./slides.ts";

export interface Truth {
  /** The value under the centre of each pixel of the reduced slide. Beyond its edges they are `UNLABELLED`. */
  read(downsample: number, rect: Rect): Promise<Labels>;
  close(): Promise<void>;
}

/** Read at a time, so that a large mask without a pyramid fits in memory. */
const BAND_PIXELS = 2 ** 24;

/** A slide's mask may be a reduced copy of it. An image's may not. */
function checkSize(mask: Slide, slide: Slide): void {
  const ratio = slide.width / mask.width;
  const isSame = mask.width === slide.width && mask.height === slide.height;
  const isReduced =
    ratio >= 1.5 && Math.abs(slide.height / ratio - mask.height) <= 1 + mask.height / mask.width;
  if (isSame || (isReduced && !isImage(slide))) return;
  const message = `The mask ${mask.name} is ${mask.width}×${mask.height}, but ${slide.name} is ${slide.width}×${slide.height}. A mask must have its image's size.`;
  throw new HistoloomError("invalid-argument", message);
}

export async function openMask(slide: Slide, location: string): Promise<Truth> {
  const mask = await openSlide(location);
  try {
    checkSize(mask, slide);
    const valueAt = await valueReaderOf(mask, location);
    return {
      async read(downsample, { x, y, width, height }) {
        const step = (downsample * mask.width) / slide.width;
        const level = levelForDownsample(mask.levels, step);
        const under = (first: number, count: number, scale: number, size: number): Int32Array =>
          new Int32Array(count).map((_, i) =>
            Math.min(size - 1, ((first + i + 0.5) * step) / scale),
          );
        const columns = under(x, width, level.scaleX, level.width);
        const rows = under(y, height, level.scaleY, level.height);
        const span = columns[width - 1] + 1 - columns[0];
        const data = new Int32Array(width * height);
        for (let row = 0; row < height; ) {
          const end = Math.min(rows[height - 1] + 1, rows[row] + Math.ceil(BAND_PIXELS / span));
          const band = fromEdges(columns[0], rows[row], columns[0] + span, end);
          const pixels = await mask.readLevel(level.index, band);
          for (; rows[row] < end; row++) {
            const start = (rows[row] - band.y) * span - band.x;
            for (let i = 0; i < width; i++)
              data[row * width + i] = valueAt(pixels, start + columns[i]);
          }
        }
        return { data, width, height };
      },
      close: () => mask.close(),
    };
  } catch (error) {
    await mask.close();
    throw error;
  }
}
