import { fitWithin, type Point, type Size, signedArea } from "../../core/geometry.ts";
import { roundTo, sum } from "../../core/numbers.ts";
import type { Mask } from "../../core/raster.ts";
import { encodeCollection, FeatureLines } from "../../formats/geojson.ts";
import { encodeImage } from "../../formats/images.ts";
import { tracePolygons } from "../../imaging/contours.ts";
import { countSet } from "../../imaging/masks.ts";
import { resize } from "../../imaging/resample.ts";
import { findSlideTissue } from "../../tissue/overview.ts";
import { FILES, LAYERS } from "../results.ts";
import type { SlideStep } from "../step.ts";

const THUMBNAIL = { width: 512, height: 512 };
export const PICTURE_ENCODING = { quality: 85 };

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
    const { tissue, ink, overview, cellMm2 } = await findSlideTissue(slide, settings.keepInk);
    const thumbnail = resize(overview, fitWithin(overview, THUMBNAIL));
    await folder.write(FILES.thumbnail, await encodeImage(thumbnail, "jpeg", PICTURE_ENCODING));
    await folder.writeMask(FILES.tissue, tissue);
    await folder.writeMask(FILES.ink, ink);
    await folder.write(FILES.tissueOutline, encodeOutlines(tissue, slide, cellMm2));
    return { areaMm2: countSet(tissue) * cellMm2, inkMm2: countSet(ink) * cellMm2 };
  },
};
