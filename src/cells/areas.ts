// The part of a slide in which cells are wanted. Rectangles and points are in level-0 pixels.

import { HistoloomError } from "../core/errors.ts";
import {
  areaOf,
  boundsOf,
  expand,
  extentOf,
  fromEdges,
  intersect,
  type Point,
  type Rect,
  type Ring,
  type Size,
} from "../core/geometry.ts";
import { groupBy } from "../core/groups.ts";
import type { Raster } from "../core/raster.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { isAnnotated } from "./annotations.ts";

export interface Area {
  /** It may say yes in vain, but never no. */
  touches(rect: Rect): Promise<boolean>;
  holds(points: readonly Point[]): Promise<boolean[]>;
}

/** Without any rings, the whole slide. */
export function areaOfRings(rois: readonly Ring[]): Area {
  const boxes = rois.map(extentOf);
  return {
    touches: async (rect) =>
      rois.length === 0 || boxes.some((box) => areaOf(intersect(box, rect)) > 0),
    holds: async (points) => points.map((point) => isAnnotated({ rois }, point)),
  };
}

/** Coarser levels of a mask may have lost its small pieces. */
const MAX_PREVIEW_DOWNSAMPLE = 16;
const LOOKUP_SIDE = 1024;

function checkMaskFits(mask: Slide, slide: Slide): void {
  // A level of a pyramid has lost or gained a fraction of a pixel on each side.
  const factor = Math.round(slide.width / mask.width);
  const fits = (side: keyof Size): boolean =>
    factor === 1 ? mask[side] === slide[side] : Math.abs(slide[side] / factor - mask[side]) < 1.5;
  if (factor >= 1 && fits("width") && fits("height")) return;
  const message = `The mask ${mask.name} is ${mask.width}×${mask.height}, but ${slide.name} is ${slide.width}×${slide.height}. A mask must have its slide's size, or that divided by a whole number.`;
  throw new HistoloomError("corrupt", message);
}

function areaOfMask(mask: Slide, slide: Slide): Area {
  checkMaskFits(mask, slide);
  const preview =
    mask.levels.findLast(({ width }) => slide.width / width <= 1.02 * MAX_PREVIEW_DOWNSAMPLE) ??
    mask.levels[0];
  const onto = (level: Size, [x, y]: Point): Point => [
    Math.min(level.width - 1, Math.floor((x * level.width) / slide.width)),
    Math.min(level.height - 1, Math.floor((y * level.height) / slide.height)),
  ];
  const isSet = ({ data, channels }: Raster, pixel: number): boolean =>
    data[pixel * channels] !== 0;
  return {
    async touches({ x, y, width, height }) {
      const under = fromEdges(...onto(preview, [x, y]), ...onto(preview, [x + width, y + height]));
      const cells = await mask.readLevel(
        preview.index,
        intersect(expand(under, 2), boundsOf(preview)),
      );
      for (let pixel = 0; pixel < areaOf(cells); pixel++) if (isSet(cells, pixel)) return true;
      return false;
    },
    async holds(points) {
      const places = points.map((point) => onto(mask, point));
      const inside = new Array<boolean>(points.length);
      const blockOf = (i: number): string =>
        places[i].map((at) => Math.floor(at / LOOKUP_SIDE)).join();
      for (const block of groupBy(places.keys(), blockOf).values()) {
        const box = extentOf(block.map((i) => places[i]));
        const pixels = await mask.readLevel(0, {
          ...box,
          width: box.width + 1,
          height: box.height + 1,
        });
        for (const i of block)
          inside[i] = isSet(pixels, (places[i][1] - box.y) * pixels.width + places[i][0] - box.x);
      }
      return inside;
    },
  };
}

/** @param mask An image or a slide that is nonzero where cells are wanted. Without one, they all are. */
export function withMask<T>(
  mask: string | undefined,
  slide: Slide,
  work: (area: Area) => Promise<T>,
): Promise<T> {
  return mask === undefined
    ? work(areaOfRings([]))
    : withSlide(mask, {}, (image) => work(areaOfMask(image, slide)));
}
