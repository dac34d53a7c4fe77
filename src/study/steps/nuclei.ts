// Each nucleus is counted once: tiles overlap by more than a nucleus and share one threshold, so
// neighbours see it alike, and it belongs to the tile whose core holds its centroid.

import { contains, type Point, scaleRect } from "../../core/geometry.ts";
import { roundTo } from "../../core/numbers.ts";
import { FeatureLines } from "../../formats/geojson.ts";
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

function outlineNuclei(tile: Tile, threshold: number): NucleiPart {
  const { core, window, tissue, mpp, extent, slideSize } = tile;
  const { labels, regions } = findNuclei(tile.image, { mpp, threshold, keepEdge: true });
  // Rounding can leave the extent a fraction of a pixel larger than the slide.
  const scaleX = Math.min(tile.downsample, slideSize.width / extent.width);
  const scaleY = Math.min(tile.downsample, slideSize.height / extent.height);
  const toSlide = ([x, y]: Point): Point => [(window.x + x) * scaleX, (window.y + y) * scaleY];

  const lines = new FeatureLines();
  const centroids: number[] = [];
  for (const { centroidX, centroidY, firstPixel, area } of regions) {
    const isOnTissue =
      tissue.data[Math.floor(centroidY) * window.width + Math.floor(centroidX)] !== 0;
    if (!isOnTissue || !contains(core, window.x + centroidX, window.y + centroidY)) continue;
    const [x, y] = toSlide([centroidX, centroidY]);
    centroids.push(x, y);
    lines.add([traceRing(labels, firstPixel)], toSlide, {
      objectType: "detection",
      classification: CLASSIFICATION,
      measurements: {
        area_um2: roundTo(area * mpp ** 2, 2),
        centroid_x: roundTo(x, 2),
        centroid_y: roundTo(y, 2),
      },
    });
  }
  const bounds = scaleRect(core, scaleX, scaleY);
  return { bounds, lines: lines.toBytes(), centroids: Float64Array.from(centroids) };
}

export const nucleiStep: TileStep<"nuclei", number | undefined, NucleiPart | undefined> = {
  name: "nuclei",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.nuclei, FILES.nucleiIndex, FILES.nucleiDensity],
  dependsOn: () => ({ method: "classical" }),
  effort: () => 0.6,
  tiling: CELL_TILING,

  prepare: async (context) => (showsNuclei(context.scale) ? sampleThreshold(context) : undefined),

  analyse: (tile, threshold) =>
    threshold === undefined ? undefined : outlineNuclei(tile, threshold),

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
