// Runs any model over a slide, tile by tile.

import {
  areaOf,
  boundsOf,
  type GridCell,
  intersect,
  type Size,
  scaleRect,
} from "../core/geometry.ts";
import type { Mask } from "../core/raster.ts";
import { fillHoles } from "../imaging/components.ts";
import { dilate, disc } from "../imaging/morphology.ts";
import { coveredShare, maskOverWindow } from "../imaging/stretched-mask.ts";
import { patchesOnGrid } from "../patches/grid.ts";
import type { Slide } from "../sources/slide.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import { ClassMap } from "./class-map.ts";
import { classify, type Scores } from "./scores.ts";
import { extentAt } from "./slides.ts";

/** A model that is set up for one slide. Tiles are in its own pixels. */
export interface Labeller {
  /** Level-0 pixels along the side of one of its own. */
  readonly downsample: number;
  readonly tileSide: number;
  /** A first pass, which sees every tile before any is scored. */
  survey?(tile: GridCell): Promise<void>;
  score(tile: GridCell): Promise<Scores>;
}

export interface LabellingOptions {
  /** Of the result. */
  readonly downsample: number;
  /** Stretched over the slide. Nothing outside it is segmented. */
  readonly region?: Mask;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

/** Lumens and fat look like glass, and belong to the tissue around them. */
const MAX_HOLE_MM2 = 1;
const RIM_CELLS = 2;

/** The tissue, generously. */
export async function findRegion(slide: Slide, keepInk?: boolean): Promise<Mask> {
  const { tissue, cellMm2 } = await findSlideTissue(slide, keepInk);
  return fillHoles(dilate(tissue, disc(RIM_CELLS)), MAX_HOLE_MM2 / cellMm2);
}

/** Its values are the classes' positions, from 1. */
export async function labelSlide(
  slide: Size,
  labeller: Labeller,
  options: LabellingOptions,
): Promise<ClassMap> {
  const { region, signal, onProgress } = options;
  const map = new ClassMap(slide, options.downsample);
  const extent = extentAt(slide, labeller.downsample);
  const { tileSide: side } = labeller;
  const tiles: GridCell[] = [];
  for (const tile of patchesOnGrid({
    region: boundsOf(extent),
    footprint: side,
    size: side,
    edges: "clip",
  }))
    if (!region || coveredShare(region, extent, tile) > 0) tiles.push(tile);

  async function paint(tile: GridCell): Promise<void> {
    const step = map.downsample / labeller.downsample;
    const rect = intersect(scaleRect(tile, 1 / step), boundsOf(map));
    if (areaOf(rect) === 0) return;
    const piece = classify(await labeller.score(tile), rect, step);
    if (region && coveredShare(region, map, rect) < 1) {
      const { data } = maskOverWindow(region, map, rect);
      for (let i = 0; i < data.length; i++) if (data[i] === 0) piece.data[i] = 0;
    }
    map.add(piece, rect.x, rect.y);
  }
  const passes = labeller.survey ? [labeller.survey, paint] : [paint];
  for (const [pass, visit] of passes.entries()) {
    for (const [i, tile] of tiles.entries()) {
      signal?.throwIfAborted();
      await visit(tile);
      onProgress?.((pass + (i + 1) / tiles.length) / passes.length);
    }
  }
  return map;
}
