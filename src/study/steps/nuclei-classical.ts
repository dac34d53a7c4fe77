// Each nucleus is counted once: tiles overlap by more than a nucleus and share one threshold, so
// neighbours see it alike, and it belongs to the tile whose core holds its centroid.

import { contains, type Point } from "../../core/geometry.ts";
import { valuesUnder } from "../../imaging/thresholds.ts";
import { findNuclei, haematoxylinOf, nucleusThreshold } from "../../nuclei/classical.ts";
import type { NucleiPart } from "../nuclei-store.ts";
import type { SweepContext, Tile, TileStep } from "../step.ts";
import { CELL_TILING, sampleTiles } from "../tiles.ts";
import { collectNuclei, NUCLEI_STEP, outlineNuclei, showsNuclei } from "./nuclei-parts.ts";

const SAMPLE = { side: 128, count: 128 };

/** One threshold for the slide, from squares spread evenly over its tissue. */
async function sampleThreshold({
  slide,
  scale,
  tissue,
}: SweepContext): Promise<number | undefined> {
  const values = new Float32Array(SAMPLE.count * SAMPLE.side ** 2);
  let filled = 0;
  for await (const tile of sampleTiles(slide, tissue, scale, SAMPLE)) {
    const sample = valuesUnder(haematoxylinOf(tile.image), tile.tissue);
    values.set(sample, filled);
    filled += sample.length;
  }
  return filled === 0 ? undefined : nucleusThreshold(values.subarray(0, filled));
}

function analyseTile(tile: Tile, threshold: number): NucleiPart {
  const { core, window, mpp, extent, slideSize } = tile;
  const { labels, regions } = findNuclei(tile.image, { mpp, threshold, keepEdge: true });
  // Rounding can leave the extent a fraction of a pixel larger than the slide.
  const scaleX = Math.min(tile.downsample, slideSize.width / extent.width);
  const scaleY = Math.min(tile.downsample, slideSize.height / extent.height);
  const toSlide = ([x, y]: Point): Point => [(window.x + x) * scaleX, (window.y + y) * scaleY];

  const owned = regions.filter(({ centroidX, centroidY }) =>
    contains(core, window.x + centroidX, window.y + centroidY),
  );
  return outlineNuclei({ ...tile, labels, owned, toSlide });
}

export const classicalNucleiStep: TileStep<"nuclei", number | undefined, NucleiPart | undefined> = {
  ...NUCLEI_STEP,
  dependsOn: () => ({ method: "classical" }),
  effort: () => 0.6,
  tiling: CELL_TILING,

  prepare: async (context) =>
    showsNuclei(context.slide.requireMpp()) ? sampleThreshold(context) : undefined,

  analyse: (tile, threshold) =>
    threshold === undefined ? undefined : analyseTile(tile, threshold),

  collect: (context) => collectNuclei(context, { mpp: context.scale.mpp }),
};
