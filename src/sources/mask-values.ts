import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import type { Raster, Rgb } from "../core/raster.ts";
import { pngPaletteOf } from "../formats/png-palette.ts";
import { readTiffDirectories } from "../formats/tiff/directories.ts";
import { readTiffLayout } from "../formats/tiff/layout.ts";
import { PHOTOMETRIC } from "../formats/tiff/tags.ts";
import { withBytes } from "../storage/streams.ts";
import type { Slide } from "./slide.ts";

/** The class number at one pixel of what was read from a mask. */
export type ValueReader = (pixels: Raster, pixel: number) => number;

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

/** Reads the stored grey level, or with a palette of colours the index. Other colours are refused. */
export async function valueReaderOf(mask: Slide, location: string): Promise<ValueReader> {
  const { palette, invertedFrom } = await renderingOf(mask, location);
  if (invertedFrom !== undefined)
    return ({ data, channels }, pixel) => invertedFrom - data[pixel * channels];
  if (mask.channels < 3) return ({ data, channels }, pixel) => data[pixel * channels];
  // Programs that shrink a grey PNG give it a palette of greys, in any order.
  const isGrey = palette.every(([red, green, blue]) => red === green && green === blue);
  const indices = new Map(palette.map((colour, i) => [pack(...colour), i] as const).reverse());
  return ({ data, channels }, pixel) => {
    const at = pixel * channels;
    if (!isGrey) return indices.get(pack(data[at], data[at + 1], data[at + 2])) ?? 0;
    if (data[at] === data[at + 1] && data[at] === data[at + 2]) return data[at];
    throw new HistoloomError(
      "unsupported",
      `The mask ${mask.name} is in colour. Save its classes as numbers, in a grey or indexed PNG or TIFF.`,
    );
  };
}
