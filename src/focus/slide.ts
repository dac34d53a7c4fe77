// The focus map of a slide of any size. Its percentiles are those of the whole, so it is swept once
// for each that is needed, and memory holds only tiles, counts and the reduced maps.

import { mapInOrder } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { boundsOf, gridCells, type Size } from "../core/geometry.ts";
import { type Mask, type Plane, paste } from "../core/raster.ts";
import { percentileOfCounts } from "../imaging/percentiles.ts";
import { coveredShare } from "../imaging/stretched-mask.ts";
import { reducedExtent } from "./fusion.ts";
import { type FocusMap, timesSince } from "./map.ts";
import type { FocusSettings } from "./options.ts";
import { densityScaling, percentilesFor, rescale, responseScaling } from "./scaling.ts";
import type { Pass, TilePart, TileTask } from "./tile.ts";

export interface SlideFocus extends FocusMap {
  /** Level-0 pixels to one of the maps', each way. */
  readonly mapDownsample: number;
}

export interface Sweep {
  readonly threads: number;
  analyse(task: TileTask): Promise<TilePart>;
  /** Stretched over the slide. Only what it covers responds, or counts towards a percentile. */
  readonly tissue?: Mask;
  /** The longest side that the maps may have. Default 4096. */
  readonly mapSide?: number;
  /** Default 1024. */
  readonly tileSide?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export async function sweepFocus(
  slide: Size,
  given: FocusSettings,
  sweep: Sweep,
): Promise<SlideFocus> {
  if (given.compat)
    throw new HistoloomError(
      "invalid-argument",
      "focus_response has no tiles, so --compat cannot be used on them.",
    );
  const started = performance.now();
  const { tissue, mapSide = 4096, tileSide = 1024 } = sweep;
  const settings = { ...given, bandwidth: given.bandwidth / given.downsample };
  const extent = reducedExtent(slide, settings.downsample);
  const cell = Math.ceil(Math.max(extent.width, extent.height) / mapSide);
  const side = cell * Math.ceil(tileSide / cell);
  const cores = [...gridCells(boundsOf(extent), { width: side, height: side })].filter(
    (core) => !tissue || coveredShare(tissue, extent, core) > 0,
  );
  const percents = percentilesFor(settings.normalize);
  const [width, height] = [extent.width, extent.height].map((length) => Math.ceil(length / cell));
  const [fused, density] = [0, 1].map(
    (): Plane => ({ data: new Float32Array(width * height), width, height }),
  );

  let done = 0;
  async function count(pass: Pass): Promise<Float64Array[]> {
    const totals: Float64Array[] = [];
    const analyse = (core: TileTask["core"]): Promise<TilePart> =>
      sweep.analyse({ pass, core, extent, settings, tissue });
    for await (const { counts, maps } of mapInOrder(cores, 2 * sweep.threads, analyse)) {
      sweep.signal?.throwIfAborted();
      for (const [i, own] of counts.entries()) {
        totals[i] ??= new Float64Array(own.length);
        for (let bin = 0, total = totals[i]; bin < own.length; bin++) total[bin] += own[bin];
      }
      if (maps) {
        paste(fused, maps.fused, maps.place.x, maps.place.y);
        paste(density, maps.density, maps.place.x, maps.place.y);
      }
      sweep.onProgress?.(++done / cores.length / (percents.length + 2));
    }
    return totals;
  }

  const figures = settings.radii.map((): number[] => []);
  for (const percent of percents) {
    const totals = await count({
      kind: "scales",
      centres: figures.map((known) => known.at(-1) ?? 0),
    });
    for (const [i, counts] of totals.entries())
      figures[i].push(percentileOfCounts(counts, percent));
  }
  const scalings = figures.map(responseScaling);
  const [responses = new Float64Array()] = await count({ kind: "fused", scalings });
  const fusedAt = performance.now();
  const threshold = percentileOfCounts(responses, 100 - settings.topPercent, true);
  const [densities = new Float64Array()] = await count({
    kind: "density",
    scalings,
    threshold,
    cell,
  });
  rescale(
    density.data,
    densityScaling(percentileOfCounts(densities, settings.clipPercentile ?? 100, true), settings),
  );
  return {
    fused,
    density,
    threshold,
    mapDownsample: cell * settings.downsample,
    ...timesSince(started, fusedAt),
  };
}
