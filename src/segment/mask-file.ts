// An image of class numbers, read at any scale.

import { HistoloomError } from "../core/errors.ts";
import { fromEdges, type Rect } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import type { Labels, Rgb, Samples } from "../core/raster.ts";
import { pngPaletteOf } from "../formats/png-palette.ts";
import { readTiffDirectories } from "../formats/tiff/directories.ts";
import { readTiffLayout } from "../formats/tiff/layout.ts";
import { PHOTOMETRIC } from "../formats/tiff/tags.ts";
import { levelForDownsample } from "../sources/levels.ts";
import { openSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { withBytes } from "../storage/streams.ts";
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

/** What a reader has done to a file's numbers, to show them. */
interface Rendering {
  readonly palette: readonly Rgb[];
  /** The white of a TIFF that stores 0 for it, as ImageJ and tifffile write binary masks. */
  readonly invertedFrom?: number;
}

function renderingOf(mask: Slide, location: string): Promise<Rendering> {
  if (mask.format !== "png" && !mask.format.endsWith("tiff"))
    return Promise.resolve({ palette: [] });
  return withBytes(location, async (source) => {
    if (mask.format === "png")
      return { palette: mask.channels < 3 ? [] : pngPaletteOf(await source.read(0, source.size)) };
    const [page] = await readTiffDirectories(source);
    const { photometric, bitsPerSample, sampleType } = await readTiffLayout(page);
    const levels = await page.numbers("ColorMap");
    const count = photometric === PHOTOMETRIC.palette ? levels.length / 3 : 0;
    const isInverted = photometric === PHOTOMETRIC.whiteIsZero && sampleType.startsWith("uint");
    return {
      palette: range(count).map((i) => [
        levels[i] >> 8,
        levels[count + i] >> 8,
        levels[2 * count + i] >> 8,
      ]),
      invertedFrom: isInverted ? 2 ** bitsPerSample - 1 : undefined,
    };
  });
}

function pack(red: number, green: number, blue: number): number {
  return (red << 16) | (green << 8) | blue;
}

/** Reads the stored grey level, or with a palette of colours the index. */
function valueReaderOf(
  mask: Slide,
  { palette, invertedFrom }: Rendering,
): (samples: Samples, at: number) => number {
  if (invertedFrom !== undefined) return (samples, at) => invertedFrom - samples[at];
  if (mask.channels < 3) return (samples, at) => samples[at];
  // Programs that shrink a grey PNG give it a palette of greys, in any order.
  if (palette.some(([red, green, blue]) => red !== green || green !== blue)) {
    const indices = new Map(palette.map((colour, i) => [pack(...colour), i] as const).reverse());
    return (samples, at) => indices.get(pack(samples[at], samples[at + 1], samples[at + 2])) ?? 0;
  }
  return (samples, at) => {
    if (samples[at] === samples[at + 1] && samples[at] === samples[at + 2]) return samples[at];
    throw new HistoloomError(
      "unsupported",
      `The mask ${mask.name} is in colour. Save its classes as numbers, in a grey or indexed PNG or TIFF.`,
    );
  };
}

export async function openMask(slide: Slide, location: string): Promise<Truth> {
  const mask = await openSlide(location);
  try {
    checkSize(mask, slide);
    const valueAt = valueReaderOf(mask, await renderingOf(mask, location));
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
          const { data: samples, channels } = await mask.readLevel(level.index, band);
          for (; rows[row] < end; row++) {
            const start = (rows[row] - band.y) * span - band.x;
            for (let i = 0; i < width; i++)
              data[row * width + i] = valueAt(samples, (start + columns[i]) * channels);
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
