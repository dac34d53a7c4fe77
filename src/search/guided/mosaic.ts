// A mosaic is a twentieth of a slide's patches, spread over its colours and its area.

import type { Point } from "../../core/geometry.ts";
import { groupBy } from "../../core/groups.ts";
import { Random } from "../../core/random.ts";
import type { RgbImage } from "../../core/raster.ts";
import type { Slide } from "../../sources/slide.ts";
import { indexOfNearest, kMeans } from "../../stats/k-means.ts";
import type { LogisticModel } from "../../stats/logistic.ts";
import { isDebris, isGlass, PREVIEW } from "./patch-filters.ts";

export interface MosaicOptions {
  /** Move each pick from its cluster's centre, which may be glass, to the nearest real patch. */
  readonly snap?: boolean;
  /** Default 0. */
  readonly seed?: number;
  readonly signal?: AbortSignal;
}

export interface ColouredPatch {
  readonly corner: Point;
  readonly histogram: Float32Array;
}

const COLOUR_GROUPS = 9;
const SHARE = 0.05;

function colourHistogram({ data }: RgbImage): Float32Array {
  const counts = new Float32Array(3 * 256);
  for (let i = 0; i < data.length; i++) counts[256 * (i % 3) + data[i]]++;
  return counts;
}

export function pickMosaic(
  patches: readonly ColouredPatch[],
  { snap, seed = 0 }: MosaicOptions = {},
): Point[] {
  const random = new Random(seed);
  const { labels } = kMeans(
    patches.map(({ histogram }) => histogram),
    COLOUR_GROUPS,
    random,
  );
  return [...groupBy(patches.keys(), (i) => labels[i]).values()].flatMap((members) => {
    const corners = members.map((i) => patches[i].corner);
    const count = Math.floor(SHARE * corners.length);
    if (count === 0) return corners;
    return kMeans(corners, count, random).centres.map(
      (centre): Point =>
        snap
          ? corners[indexOfNearest(centre, corners)]
          : [Math.trunc(centre[0]), Math.trunc(centre[1])],
    );
  });
}

/** @param side In level-0 pixels. */
function previewOf(slide: Slide, [x, y]: Point, side: number): Promise<RgbImage> {
  return slide.readResized({ x, y, width: side, height: side }, PREVIEW, { rgb: true });
}

export async function mosaicOf(
  slide: Slide,
  { corners, side }: { readonly corners: readonly Point[]; readonly side: number },
  debris: LogisticModel | undefined,
  options: MosaicOptions,
): Promise<Point[]> {
  const patches: ColouredPatch[] = [];
  for (const corner of corners) {
    options.signal?.throwIfAborted();
    const preview = await previewOf(slide, corner, side);
    if (!isGlass(preview) && !(debris && isDebris(preview, debris)))
      patches.push({ corner, histogram: colourHistogram(preview) });
  }
  return pickMosaic(patches, options);
}

/** Divides a mosaic into the picks that show something, and those that fell on glass. */
export async function cleanMosaic(
  slide: Slide,
  corners: readonly Point[],
  side: number,
): Promise<[clean: Point[], glass: Point[]]> {
  const parts: [Point[], Point[]] = [[], []];
  for (const corner of corners)
    parts[Number(isGlass(await previewOf(slide, corner, side)))].push(corner);
  return parts;
}
