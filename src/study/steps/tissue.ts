import {
  areaOf,
  boundsOf,
  fitWithin,
  type Point,
  reducedSize,
  type Size,
  signedArea,
} from "../../core/geometry.ts";
import { roundTo, sum } from "../../core/numbers.ts";
import type { Mask } from "../../core/raster.ts";
import { encodeCollection, FeatureLines } from "../../formats/geojson.ts";
import { encodeImage } from "../../formats/images.ts";
import { tracePolygons } from "../../imaging/contours.ts";
import { countSet } from "../../imaging/masks.ts";
import { resize } from "../../imaging/resample.ts";
import type { Slide } from "../../sources/slide.ts";
import { detectTissue } from "../../tissue/detect.ts";
import { FILES, LAYERS } from "../results.ts";
import type { SlideStep } from "../step.ts";

const OVERVIEW_MPP = 8;
/** A small image is looked at more finely, and a huge one more coarsely to bound the memory. */
const MIN_OVERVIEW_SIDE = 1024;
const MAX_OVERVIEW_PIXELS = 6e6;

const THUMBNAIL = { width: 512, height: 512 };
export const PICTURE_ENCODING = { quality: 85 };

/** The size of the overview, and so of every mask of the slide. */
function overviewSize(slide: Slide): Size {
  const longSide = Math.max(slide.width, slide.height);
  const wanted = Math.min(OVERVIEW_MPP / slide.requireMpp(), longSide / MIN_OVERVIEW_SIDE);
  return reducedSize(slide, Math.max(1, wanted, Math.sqrt(areaOf(slide) / MAX_OVERVIEW_PIXELS)));
}

function areaMm2Of(slide: Slide): number {
  const { x = slide.requireMpp(), y = x } = slide.pixelSize ?? {};
  return (areaOf(slide) * x * y) / 1e6;
}

function encodeOutlines(tissue: Mask, slide: Size, cellMm2: number): Uint8Array {
  const toSlide = ([x, y]: Point): Point => [
    (x * slide.width) / tissue.width,
    (y * slide.height) / tissue.height,
  ];
  const lines = new FeatureLines();
  for (const polygon of tracePolygons(tissue)) {
    lines.add(polygon, toSlide, {
      objectType: "annotation",
      classification: { name: "Tissue", color: LAYERS.tissue.colour },
      // Holes run the other way round, so their areas are negative.
      measurements: { area_mm2: roundTo(sum(polygon.map(signedArea)) * cellMm2, 6) },
    });
  }
  return encodeCollection(lines.toBytes());
}

export const tissueStep: SlideStep<"tissue"> = {
  name: "tissue",
  version: 1,
  needs: [],
  writes: [FILES.tissue, FILES.tissueOutline, FILES.ink, FILES.thumbnail],
  dependsOn: ({ keepInk }) => ({ keepInk }),

  async run({ slide, folder, settings }) {
    const overview = await slide.readResized(boundsOf(slide), overviewSize(slide), { rgb: true });
    const cellMm2 = areaMm2Of(slide) / areaOf(overview);
    const mpp = 1000 * Math.sqrt(cellMm2);
    const { tissue, ink } = detectTissue(overview, { mpp, keepInk: settings.keepInk });

    const thumbnail = resize(overview, fitWithin(overview, THUMBNAIL));
    await folder.write(FILES.thumbnail, await encodeImage(thumbnail, "jpeg", PICTURE_ENCODING));
    await folder.writeMask(FILES.tissue, tissue);
    await folder.writeMask(FILES.ink, ink);
    await folder.write(FILES.tissueOutline, encodeOutlines(tissue, slide, cellMm2));
    return { areaMm2: countSet(tissue) * cellMm2, inkMm2: countSet(ink) * cellMm2 };
  },
};
