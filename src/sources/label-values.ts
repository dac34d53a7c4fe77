import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import type { Raster } from "../core/raster.ts";
import { pngPaletteOf } from "../formats/png-palette.ts";
import { readBytes } from "../storage/locations.ts";
import type { Slide } from "./slide.ts";

/** The class number at one pixel of what was read from a mask. */
export type ValueReader = (pixels: Raster, pixel: number) => number;

/** Reads a grey level, or in a PNG with a palette of colours the index. Other colours are refused. */
export async function valueReaderOf(mask: Slide, location: string): Promise<ValueReader> {
  if (mask.channels < 3) return ({ data, channels }, pixel) => data[pixel * channels];
  const palette =
    mask.format === "png" ? pngPaletteOf(await readBytes(location, LIMITS.regionBytes)) : [];
  const pack = (red: number, green: number, blue: number): number =>
    (red << 16) | (green << 8) | blue;
  const isGrey = palette.every(([red, green, blue]) => red === green && green === blue);
  const indices = new Map(
    isGrey ? [] : palette.map((colour, i) => [pack(...colour), i] as const).reverse(),
  );
  return ({ data, channels }, pixel) => {
    const [red, green, blue] = [
      data[pixel * channels],
      data[pixel * channels + 1],
      data[pixel * channels + 2],
    ];
    if (!isGrey) return indices.get(pack(red, green, blue)) as number;
    if (red === green && green === blue) return red;
    throw new HistoloomError(
      "unsupported",
      `The mask ${mask.name} is in colour. Save its classes as numbers, in a grey or indexed PNG or a grey TIFF.`,
    );
  };
}
