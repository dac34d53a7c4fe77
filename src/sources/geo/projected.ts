// A georeferenced image as web-map tiles: a square world that halves down to one tile.

import { checkPositive } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import {
  areaOf,
  boundsOf,
  expand,
  fromEdges,
  intersect,
  type Point,
  type Rect,
  reducedSize,
  scaleRect,
} from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { clamp } from "../../core/numbers.ts";
import type { PixelSink } from "../../core/raster.ts";
import { type Affine, applyAffine, invertAffine, WGS84 } from "../../formats/georeference.ts";
import { levelForDownsample } from "../levels.ts";
import type { Slide } from "../slide.ts";
import type { TileSource } from "../tile-source.ts";
import { conversionOf, isGeographic, normaliseCrs } from "./crs.ts";
import { boundsIn, metresPerPixel, toPixels } from "./places.ts";
import { divideForWarp, sourceRectOf, warpBlocks } from "./warp.ts";

const TILE_SIDE = 256;
const MAX_LEVELS = 32;
/** Without an overview near enough, the source is averaged down first, so that memory stays bounded. */
const MAX_REDUCTION = 16;

async function worldWidthOf(crs: string, unitsPerPixel: number | undefined): Promise<number> {
  if (unitsPerPixel !== undefined) checkPositive("unitsPerPixel", unitsPerPixel);
  const project = await conversionOf(WGS84, crs);
  const width = unitsPerPixel
    ? TILE_SIDE * unitsPerPixel
    : Math.abs(project([180, 0])[0] - project([-180, 0])[0]);
  if (width > 1) return width;
  throw new HistoloomError(
    "invalid-argument",
    `The world has no width in ${crs}. Give unitsPerPixel.`,
  );
}

export async function openProjected(
  slide: Slide,
  projection: string,
  unitsPerPixel?: number,
): Promise<TileSource> {
  const crs = normaliseCrs(projection);
  if (isGeographic(crs))
    throw new HistoloomError(
      "invalid-argument",
      `${crs} is in degrees. Give a projection, such as EPSG:3857.`,
    );
  const [toSource, world, { xmin, xmax, ymin, ymax }] = [
    await toPixels(slide, crs),
    await worldWidthOf(crs, unitsPerPixel),
    await boundsIn(slide, crs),
  ];
  const metres = await metresPerPixel(slide);
  const count = clamp(Math.ceil(Math.log2(world / (TILE_SIDE * metres))) + 1, 1, MAX_LEVELS) || 1;
  const sides = range(count).map((level) => TILE_SIDE * 2 ** (count - 1 - level));
  const transformAt = (level: number): Affine => [
    -world / 2,
    world / sides[level],
    0,
    world / 2,
    0,
    -world / sides[level],
  ];
  const [[left, top], [right, bottom]] = (
    [
      [xmin, ymax],
      [xmax, ymin],
    ] as const
  ).map((place) => applyAffine(invertAffine(transformAt(0)), place));
  const bounds = fromEdges(Math.floor(left), Math.floor(top), Math.ceil(right), Math.ceil(bottom));
  const { channels: own, hasAlpha, sampleType, bands } = slide.sourceInfo;
  const [channels, opaque] = [
    own + Number(!hasAlpha),
    { uint16: 65_535, int8: 127 }[sampleType as string] ?? 255,
  ];

  /** Source pixels for each of a level's, at the image's centre. */
  function reductionAt(level: number): number {
    const centre: Point = [(xmin + xmax) / 2, clamp((ymin + ymax) / 2, -world / 2, world / 2)];
    const [a, b] = [toSource(centre), toSource([centre[0] + world / sides[0], centre[1]])];
    return 2 ** level * (Math.hypot(b[0] - a[0], b[1] - a[1]) || world / sides[0] / metres);
  }

  async function warp(level: number, wanted: Rect, sink: PixelSink): Promise<void> {
    const covered = intersect(wanted, expand(scaleRect(bounds, 2 ** -level), 2));
    if (areaOf(covered) === 0) return;
    const [reduction, transform] = [reductionAt(level), transformAt(level)];
    const stored = levelForDownsample(slide.levels, reduction);
    const isNear = reduction <= MAX_REDUCTION * stored.downsample;
    const size = isNear ? stored : reducedSize(slide, reduction);
    const blocks = divideForWarp(covered, (pixel) => {
      const [x, y] = toSource(applyAffine(transform, pixel));
      return [(x * size.width) / slide.width, (y * size.height) / slide.height];
    });
    const rect = intersect(sourceRectOf(blocks), boundsOf(size));
    if (areaOf(rect) === 0) return;
    const source = {
      ...(await (isNear ? slide.readLevel(stored.index, rect) : slide.readScaled(reduction, rect))),
      ...rect,
    };
    warpBlocks(source, blocks, { ...wanted, channels, opaque }, sink);
  }

  return {
    info: {
      ...slide.sourceInfo,
      levels: sides.map((side) => ({
        width: side,
        height: side,
        tileWidth: TILE_SIDE,
        tileHeight: TILE_SIDE,
      })),
      channels,
      hasAlpha: true,
      bounds,
      geo: { crs, transform: transformAt(0) },
      bands: bands && (hasAlpha ? bands : [...bands, { interpretation: "alpha" }]),
    },
    associatedImages: new Map(),
    readTile: ({ level, column, row }, window, sink) =>
      warp(
        level,
        { ...window, x: column * TILE_SIDE + window.x, y: row * TILE_SIDE + window.y },
        sink,
      ),
  };
}
