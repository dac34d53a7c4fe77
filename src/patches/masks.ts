// Images and arrays that are laid over a slide, to say where patches go or what they show.

import { HistoloomError } from "../core/errors.ts";
import { boundsOf, fromEdges, type Rect, type Size } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import { createMask, type Labels, type Mask } from "../core/raster.ts";
import { formatShape } from "../core/tensor.ts";
import { readNpy } from "../formats/npy.ts";
import type { ValueReader } from "../sources/mask-values.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf, isPresent, joinLocation } from "../storage/locations.ts";
import type { Patch } from "./grid.ts";

/** A share is judged on this many samples each way. */
export const SHARE_SAMPLES = { width: 64, height: 64 };

const MAX_MASK_PIXELS = 2 ** 27;

/** `source` itself, or if it is a folder, the first of `names` that it has. */
export async function findCompanion(source: string, names: readonly string[]): Promise<string> {
  if (!(await isFolder(source))) return source;
  for (const name of names)
    if (await isPresent(joinLocation(source, name))) return joinLocation(source, name);
  throw new HistoloomError(
    "not-found",
    `${source} has no ${names.join(" or ")}. Add it, or leave the slide out.`,
  );
}

/** By how many of its pixels a mask misses the slide's shape. */
function misfit(mask: Size, slide: Size): number {
  return (
    Math.abs(mask.height * slide.width - mask.width * slide.height) /
    Math.max(slide.width, slide.height)
  );
}

export function checkShapesAgree(name: string, mask: Size, slide: Slide): void {
  if (misfit(mask, slide) <= 2 + 0.02 * Math.min(mask.width, mask.height)) return;
  const message = `The mask ${name} is ${mask.width}×${mask.height}, which is not the shape of ${slide.name}, ${slide.width}×${slide.height}. Check that they belong together.`;
  throw new HistoloomError("corrupt", message);
}

async function readArrayMask(location: string, slide: Slide): Promise<Mask> {
  const { data, shape } = await readNpy(location);
  if (shape.length !== 2)
    throw new HistoloomError(
      "corrupt",
      `${displayNameOf(location)} has the shape ${formatShape(shape)}. A mask has two axes.`,
    );
  const [upright, turned] = [
    { width: shape[1], height: shape[0] },
    { width: shape[0], height: shape[1] },
  ];
  // NCRF indexes its masks by x first.
  const isTurned = misfit(turned, slide) < misfit(upright, slide);
  const mask = createMask(isTurned ? turned : upright);
  for (let i = 0; i < data.length; i++)
    mask.data[isTurned ? (i % shape[1]) * shape[0] + Math.floor(i / shape[1]) : i] = data[i]
      ? 1
      : 0;
  return mask;
}

/** The brightest colour channel of an image, as bytes, or whether each element of an `.npy` is set. */
export async function readSlideMask(location: string, slide: Slide): Promise<Mask> {
  const name = displayNameOf(location);
  const mask = /\.npy$/i.test(name)
    ? await readArrayMask(location, slide)
    : await withSlide(location, {}, async (image) => {
        const level =
          image.levels.find(({ width, height }) => width * height <= MAX_MASK_PIXELS) ??
          image.levels[0];
        const { data, channels } = await image.readLevel(level.index, boundsOf(level));
        const bytes = createMask(level);
        for (let i = 0, at = 0; at < data.length; i++, at += channels) {
          const value = channels < 3 ? data[at] : Math.max(data[at], data[at + 1], data[at + 2]);
          bytes.data[i] = clamp(Math.ceil(value), 0, 255);
        }
        return bytes;
      });
  checkShapesAgree(name, mask, slide);
  return mask;
}

/** A patch's part of a label image that is stretched over the slide, by nearest neighbour. */
export async function readPatchLabels(
  image: Slide,
  valueAt: ValueReader,
  slide: Size,
  patch: Patch,
  outside: number,
): Promise<Labels> {
  const { width, height } = patch.size;
  const under = (start: keyof Rect, side: keyof Size): Int32Array =>
    new Int32Array(patch.size[side]).map((_, i) =>
      Math.floor(
        ((patch[start] + ((i + 0.5) * patch[side]) / patch.size[side]) * image[side]) / slide[side],
      ),
    );
  const [columns, rows] = [under("x", "width"), under("y", "height")];
  const source = await image.readLevel(
    0,
    fromEdges(columns[0], rows[0], columns[width - 1] + 1, rows[height - 1] + 1),
  );
  const data = new Int32Array(width * height).fill(outside);
  for (let y = 0; y < height && rows[y] < image.height; y++) {
    const row = (rows[y] - rows[0]) * source.width - columns[0];
    for (let x = 0; x < width && columns[x] < image.width; x++)
      data[y * width + x] = valueAt(source, row + columns[x]);
  }
  return { data, width, height };
}

/** The share of each value, the commonest first. */
export function sharesOf(values: Uint8Array | Int32Array): [value: number, share: number][] {
  const counts = new Map<number, number>();
  for (let start = 0, end = 0; start < values.length; start = end) {
    while (end < values.length && values[end] === values[start]) end++;
    counts.set(values[start], (counts.get(values[start]) ?? 0) + end - start);
  }
  return [...counts]
    .sort((a, b) => b[1] - a[1] || a[0] - b[0])
    .map(([value, count]) => [value, count / values.length]);
}
