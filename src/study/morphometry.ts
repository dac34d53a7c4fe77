// The shapes of a study's nuclei, from their outlines alone: the slides need not be at hand.

import { HistoloomError, messageOf } from "../core/errors.ts";
import { type Point, reducedSize } from "../core/geometry.ts";
import type { Feature, FeatureCollection } from "../formats/geojson.ts";
import { rasterise } from "../imaging/rasterise.ts";
import { measureRegions } from "../imaging/regions.ts";
import { measureShapes, moveShape, type Shape } from "../imaging/shape.ts";
import { type SlideMeasurement, STANDARD_TILE_UM2 } from "../morphometry/layout.ts";
import type { MeasureWatchers, SlideOutcome } from "../morphometry/measure.ts";
import { writeSlideTables } from "../morphometry/object-tables.ts";
import { displayNameOf } from "../storage/locations.ts";
import { decodeText } from "../storage/text.ts";
import { readNucleiBlock } from "./nuclei-store.ts";
import { FILES, type NucleiIndex, type SlideEntry } from "./results.ts";
import { requireStudy, type Study } from "./study.ts";

/** Outlines pass between the pixels that they were traced from, so they give those pixels back. */
function shapesOf({ geometry }: Feature, toPixels: (point: Point) => Point): Shape[] {
  const { labels, box } = rasterise(geometry.coordinates.map((ring) => ring.map(toPixels)));
  return measureShapes(labels, measureRegions(labels, 1)).map((shape) =>
    moveShape(shape, box.x, box.y),
  );
}

async function measureSlide(
  study: Study,
  { id, location }: SlideEntry,
  output: string,
  advance: (share: number) => void,
): Promise<SlideMeasurement> {
  const folder = study.folderOf(id);
  const { status, error, image, steps } = await folder.readRecord();
  const request = { output, slide: id, objects: "nuclei", hasPigment: false } as const;
  if (!image?.mpp || !steps.tissue || !steps.nuclei || steps.nuclei.summary.count === null) {
    const reason =
      status === "done" ? "Run it without skipping them, on a scan at 10× or more." : error;
    throw new HistoloomError("not-found", `The study has no nuclei for this slide. ${reason}`);
  }
  const { mpp } = steps.nuclei.summary;
  const tiles = (steps.tissue.summary.areaMm2 * 1e6) / STANDARD_TILE_UM2;
  const index: NucleiIndex = JSON.parse(decodeText(await folder.read(FILES.nucleiIndex)));
  const downsample = mpp / image.mpp;
  const extent = reducedSize(index, downsample);
  // The very scales by which the outlines were taken to level 0.
  const scaleX = Math.min(downsample, index.width / extent.width);
  const scaleY = Math.min(downsample, index.height / extent.height);
  const toPixels = ([x, y]: Point): Point => [x / scaleX, y / scaleY];

  return writeSlideTables(request, async (add) => {
    for (const [block, { x, y }] of index.blocks.entries()) {
      advance(block / index.blocks.length);
      const { features }: FeatureCollection = JSON.parse(
        decodeText(await readNucleiBlock(folder, block)),
      );
      const objects = features.flatMap((feature) => shapesOf(feature, toPixels));
      await add(
        { imageNumber: block + 1, location: displayNameOf(location), indices: [`${x}`, `${y}`] },
        { objects, isKept: objects.map(() => true), pigment: [] },
      );
    }
    return {
      method: "study",
      mpp,
      tiles,
      tileAreaUm2: STANDARD_TILE_UM2,
      failures: [],
      warnings: [],
    };
  });
}

/**
 * Writes the table of all nuclei for each slide of a study, as `measureNuclei` does. A study knows
 * no pigment, so nothing is excluded. Slides without tissue are passed over.
 */
export async function measureStudyNuclei(
  path: string,
  output: string,
  { signal, onProgress, onSlide }: MeasureWatchers = {},
): Promise<SlideOutcome[]> {
  const study = await requireStudy(path);
  const { slides } = study.manifest;
  const outcomes: SlideOutcome[] = [];
  for (const [index, entry] of slides.entries()) {
    if ((await study.folderOf(entry.id).readRecord()).status === "empty") continue;
    const outcome = await measureSlide(study, entry, output, (share) => {
      signal?.throwIfAborted();
      onProgress?.((index + share) / slides.length);
    }).catch((error) => ({ slide: entry.id, error: messageOf(error) }));
    signal?.throwIfAborted();
    outcomes.push(outcome);
    onSlide?.(outcome);
  }
  return outcomes;
}
