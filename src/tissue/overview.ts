import { areaOf, boundsOf, reducedSize } from "../core/geometry.ts";
import type { RgbImage } from "../core/raster.ts";
import type { Slide } from "../sources/slide.ts";
import { detectTissue, type Tissue } from "./detect.ts";

const OVERVIEW_MPP = 8;
/** A small image is looked at more finely, and a huge one more coarsely to bound the memory. */
const MIN_OVERVIEW_SIDE = 1024;
const MAX_OVERVIEW_PIXELS = 6e6;

export interface SlideTissue extends Tissue {
  /** The whole slide, at the size of the masks. */
  readonly overview: RgbImage;
  /** The area of one of their pixels. */
  readonly cellMm2: number;
}

export async function findSlideTissue(slide: Slide, keepInk?: boolean): Promise<SlideTissue> {
  const longSide = Math.max(slide.width, slide.height);
  const wanted = Math.min(OVERVIEW_MPP / slide.requireMpp(), longSide / MIN_OVERVIEW_SIDE);
  const size = reducedSize(
    slide,
    Math.max(1, wanted, Math.sqrt(areaOf(slide) / MAX_OVERVIEW_PIXELS)),
  );
  const overview = await slide.readResized(boundsOf(slide), size, { rgb: true });
  const { x = slide.requireMpp(), y = x } = slide.pixelSize ?? {};
  const cellMm2 = (areaOf(slide) * x * y) / 1e6 / areaOf(overview);
  return {
    ...detectTissue(overview, { mpp: 1000 * Math.sqrt(cellMm2), keepInk }),
    overview,
    cellMm2,
  };
}
