// What the two ways of finding a study's nuclei share: their files, and a tile's part of them.

import { colourOf } from "../../cells/classes.ts";
import { fromEdges, type Point, type Rect } from "../../core/geometry.ts";
import { roundTo } from "../../core/numbers.ts";
import type { Labels, Mask } from "../../core/raster.ts";
import { FeatureLines, type ObjectProperties } from "../../formats/geojson.ts";
import { traceRing } from "../../imaging/contours.ts";
import type { Region } from "../../imaging/regions.ts";
import { type NucleiPart, NucleiWriter } from "../nuclei-store.ts";
import { FILES, LAYERS, type Summaries } from "../results.ts";
import type { Collector, StepContext } from "../step.ts";

export const NUCLEI_STEP = {
  name: "nuclei",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.nuclei, FILES.nucleiIndex, FILES.nucleiDensity],
} as const;

/** Beyond this, the smallest nucleus is under four pixels across. */
const COARSEST_MPP = 1.3;

const UNTYPED = { name: "Nucleus", color: LAYERS.nuclei.colour };

export function showsNuclei(mpp: number): boolean {
  return mpp <= COARSEST_MPP;
}

export interface FoundTile {
  readonly labels: Labels;
  /** Those whose centroids lie in the core. */
  readonly owned: readonly Region[];
  readonly mpp: number;
  readonly core: Rect;
  readonly window: Rect;
  /** Over the window. */
  readonly tissue: Mask;
  toSlide(point: Point): Point;
  /** A nucleus's type, and what else is known of it. */
  describe?(region: Region): Partial<Omit<ObjectProperties, "objectType">>;
}

export function outlineNuclei({
  labels,
  owned,
  mpp,
  core,
  window,
  tissue,
  toSlide,
  describe,
}: FoundTile): NucleiPart {
  const lines = new FeatureLines();
  const centroids: number[] = [];
  const counts = new Map<string, number>();
  for (const region of owned) {
    const { centroidX, centroidY, firstPixel, area } = region;
    if (tissue.data[Math.floor(centroidY) * window.width + Math.floor(centroidX)] === 0) continue;
    const [x, y] = toSlide([centroidX, centroidY]);
    const { classification = UNTYPED, measurements } = describe?.(region) ?? {};
    centroids.push(x, y);
    counts.set(classification.name, (counts.get(classification.name) ?? 0) + 1);
    lines.add([traceRing(labels, firstPixel)], toSlide, {
      objectType: "detection",
      classification,
      measurements: {
        area_um2: roundTo(area * mpp ** 2, 2),
        centroid_x: roundTo(x, 2),
        centroid_y: roundTo(y, 2),
        ...measurements,
      },
    });
  }
  const [left, top] = [core.x - window.x, core.y - window.y];
  const bounds = fromEdges(
    ...toSlide([left, top]),
    ...toSlide([left + core.width, top + core.height]),
  );
  return { bounds, lines: lines.toBytes(), centroids: Float64Array.from(centroids), counts };
}

export async function collectNuclei(
  { slide, folder }: StepContext,
  { mpp, classes }: { readonly mpp: number; readonly classes?: readonly string[] },
): Promise<Collector<NucleiPart | undefined, Summaries["nuclei"]>> {
  const writer = await NucleiWriter.begin(folder, slide);
  const types = classes?.map((name) => ({ name, color: colourOf(name, classes), count: 0 }));
  return {
    async add(part) {
      if (part === undefined) return;
      for (const type of types ?? []) type.count += part.counts.get(type.name) ?? 0;
      await writer.add(part);
    },
    async finish() {
      const count = await writer.finish();
      return showsNuclei(slide.requireMpp()) ? { mpp, count, types } : { mpp, count: null };
    },
    release: () => writer.discard(),
  };
}
