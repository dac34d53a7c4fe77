import { areaOf, boundsOf, expand, gridCells, intersect, scaleRect } from "../../core/geometry.ts";
import { coloursOfJpeg, type JpegColours } from "../../formats/jpeg/encode.ts";
import type { Level } from "../levels.ts";
import type { Slide } from "../slide.ts";
import type { LevelRun } from "./pages.ts";
import {
  type PyramidImage,
  type PyramidOptions,
  planRun,
  type WrittenPyramid,
  writeFrames,
} from "./write.ts";

export interface SlidePyramidOptions extends PyramidOptions {
  /** Compress stored JPEG tiles again, at `quality` and `tileSize`, instead of copying them. */
  readonly recompress?: boolean;
  /** In microns, in place of the slide's own. */
  readonly pixelSize?: { readonly x: number; readonly y: number };
}

/** Copied levels may lie this far apart, as Aperio's do. Wider gaps are filled. */
const WIDEST_STEP = 4.1;

/** Of a level's first stored tile, if TIFF allows its size. */
async function storedColoursOf(slide: Slide, level: Level): Promise<JpegColours | undefined> {
  const tile = { width: level.tileWidth, height: level.tileHeight };
  if (tile.width % 16 || tile.height % 16) return undefined;
  for (const { column, row } of gridCells(boundsOf(level), tile)) {
    const stored = await slide.readStoredJpeg({ level: level.index, column, row });
    if (stored) return coloursOfJpeg(stored);
  }
  return undefined;
}

function imageOf(slide: Slide, { index, width, height, scaleX, scaleY }: Level): PyramidImage {
  const { channels, sampleType, hasAlpha } = slide;
  const scanned = expand(scaleRect(slide.bounds, 1 / scaleX, 1 / scaleY), 1);
  const read: PyramidImage["read"] = (rect) =>
    areaOf(intersect(rect, scanned)) > 0 ? slide.readLevel(index, rect) : undefined;
  return { width, height, channels, sampleType, hasAlpha, read };
}

/** @internal Stored JPEG levels as they are, and the others made from those. */
export async function planSlide(slide: Slide, options: SlidePyramidOptions): Promise<LevelRun[]> {
  const mayCopy = !options.recompress && (options.compression ?? "jpeg") === "jpeg";
  const copied: LevelRun[] = [];
  for (const level of mayCopy ? slide.levels : []) {
    const colours = await storedColoursOf(slide, level);
    if (colours === undefined) break;
    const tile = { width: level.tileWidth, height: level.tileHeight };
    const run = planRun(imageOf(slide, level), { ...options, compression: "jpeg" }, tile);
    copied.push({
      ...run,
      format: { ...run.format, colours },
      async readStored({ column, row }) {
        const stored = await slide.readStoredJpeg({ level: level.index, column, row });
        return stored && (await coloursOfJpeg(stored)) === colours ? stored : undefined;
      },
    });
  }
  if (copied.length === 0) return [planRun(imageOf(slide, slide.levels[0]), options)];
  return copied.map((run, i) => {
    const reach = WIDEST_STEP * (copied[i + 1]?.levels[0].width ?? 0);
    const last = run.levels.findIndex(({ width }) => width <= reach);
    return last < 0 ? run : { ...run, levels: run.levels.slice(0, last + 1) };
  });
}

/**
 * Writes every frame of a slide as a pyramid, with its scale and colour profile. Its label and the
 * scanner's notes, which may name a patient, are left out.
 */
export async function writeSlidePyramid(
  path: string,
  slide: Slide,
  options: SlidePyramidOptions = {},
): Promise<WrittenPyramid> {
  const runsOf = async (frame: number): Promise<LevelRun[]> =>
    planSlide(slide.frames.count > 1 ? await slide.frame(frame) : slide, options);
  return writeFrames(path, { ...slide, pixelSize: options.pixelSize ?? slide.pixelSize }, runsOf, {
    iccProfile: await slide.readIccProfile(),
    ...options,
  });
}
