// Each nucleus is counted once: tiles overlap by more than a nucleus and share one threshold, so
// neighbours see it alike, and it belongs to the tile whose core holds its centroid.

import { contains, type Point, scaleRect } from "../../core/geometry.ts";
import { roundTo } from "../../core/numbers.ts";
import { COLLECTION, formatFeature } from "../../formats/geojson.ts";
import { traceRing } from "../../imaging/contours.ts";
import { valuesUnder } from "../../imaging/thresholds.ts";
import { findNuclei, haematoxylinOf, nucleusThreshold } from "../../nuclei/classical.ts";
import { type NucleiPart, NucleiWriter } from "../nuclei-store.ts";
import { FILES, LAYERS } from "../results.ts";
import type { Scale, SweepContext, Tile, TileStep } from "../step.ts";
import { CELL_TILING, coresWithTissue, readTile } from "../tiles.ts";

/** Beyond this, the smallest nucleus is under four pixels across. */
const COARSEST_MPP = 1.3;

const SAMPLE_SIDE = 128;
const MAX_SAMPLES = 128;
const CLASSIFICATION = { name: "Nucleus", color: LAYERS.nuclei.colour };

function showsNuclei({ mpp }: Scale): boolean {
  return mpp <= COARSEST_MPP;
}

/** One threshold for the slide, from squares spread evenly over its tissue. */
async function sampleThreshold({
  slide,
  scale,
  tissue,
}: SweepContext): Promise<number | undefined> {
  const squares = coresWithTissue(tissue, scale, SAMPLE_SIDE);
  const count = Math.min(MAX_SAMPLES, squares.length);
  const values = new Float32Array(count * SAMPLE_SIDE ** 2);
  let filled = 0;
  for (let i = 0; i < count; i++) {
    const square = squares[Math.floor(((i + 0.5) * squares.length) / count)];
    const tile = await readTile(slide, tissue, scale, square, 0);
    const sample = valuesUnder(haematoxylinOf(tile.image), tile.tissue);
    values.set(sample, filled);
    filled += sample.length;
  }
  return filled === 0 ? undefined : nucleusThreshold(values.subarray(0, filled));
}

function outlineNuclei(tile: Tile, threshold: number): { features: string[]; centroids: Point[] } {
  const { core, window, tissue, mpp, extent, slideSize } = tile;
  const { labels, regions } = findNuclei(tile.image, { mpp, threshold, keepEdge: true });
  // Rounding can leave the extent a fraction of a pixel larger than the slide.
  const scaleX = Math.min(tile.downsample, slideSize.width / extent.width);
  const scaleY = Math.min(tile.downsample, slideSize.height / extent.height);
  const toSlide = ([x, y]: Point): Point => [(window.x + x) * scaleX, (window.y + y) * scaleY];

  const owned = regions.filter(
    ({ centroidX: x, centroidY: y }) =>
      contains(core, window.x + x, window.y + y) &&
      tissue.data[Math.floor(y) * window.width + Math.floor(x)] !== 0,
  );
  const centroids = owned.map(({ centroidX, centroidY }) => toSlide([centroidX, centroidY]));
  const features = owned.map(({ firstPixel, area }, i) =>
    formatFeature([traceRing(labels, firstPixel)], toSlide, {
      objectType: "detection",
      classification: CLASSIFICATION,
      measurements: {
        area_um2: roundTo(area * mpp ** 2, 2),
        centroid_x: roundTo(centroids[i][0], 2),
        centroid_y: roundTo(centroids[i][1], 2),
      },
    }),
  );
  return { features, centroids };
}

export const nucleiStep: TileStep<"nuclei", number | undefined, NucleiPart | undefined> = {
  name: "nuclei",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.nuclei, FILES.nucleiIndex, FILES.nucleiDensity],
  dependsOn: () => ({ method: "classical" }),
  tiling: CELL_TILING,

  prepare: async (context) => (showsNuclei(context.scale) ? sampleThreshold(context) : undefined),

  analyse(tile, threshold) {
    if (threshold === undefined) return undefined;
    const { features, centroids } = outlineNuclei(tile, threshold);
    return {
      bounds: scaleRect(tile.core, tile.downsample),
      lines: new TextEncoder().encode(features.join(COLLECTION.separator)),
      centroids: Float64Array.from(centroids.flat()),
    };
  },

  async collect({ slide, folder, scale }) {
    const writer = await NucleiWriter.begin(folder, slide);
    return {
      add: (part) => part && writer.add(part),
      async finish() {
        const count = await writer.finish();
        return { mpp: scale.mpp, count: showsNuclei(scale) ? count : null };
      },
      release: () => writer.discard(),
    };
  },
};
