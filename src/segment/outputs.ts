// The files that are made of a class map.

import { areaOf, fitWithin, type Point, type Size, signedArea } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { roundTo, sum } from "../core/numbers.ts";
import type { Mask, Raster } from "../core/raster.ts";
import { encodeCollection, FeatureLines } from "../formats/geojson.ts";
import { encodeImage } from "../formats/images.ts";
import { tracePolygons } from "../imaging/contours.ts";
import type { Slide } from "../sources/slide.ts";
import type { ClassMap } from "./class-map.ts";
import { isBackground, type TissueClass } from "./classes.ts";
import { extentAt } from "./slides.ts";

export interface Segmented {
  readonly slide: Pick<Slide, "width" | "height" | "mpp">;
  readonly map: ClassMap;
  readonly classes: readonly TissueClass[];
}

export interface ClassArea {
  readonly id: number;
  readonly name: string;
  /** At level 0. */
  readonly pixels: number;
  /** Null if the pixel size is unknown. */
  readonly mm2: number | null;
  /** Of all that was segmented. */
  readonly share: number;
}

/** Bounds the memory of tracing, and the vertices that a viewer must draw. */
const MAX_OUTLINE_PIXELS = 4096 ** 2;
const OVERLAY_LIMITS = { width: 2048, height: 2048 };

export function idsOf(classes: readonly TissueClass[]): number[] {
  return [0, ...classes.map(({ id }) => id)];
}

export function areasOf({ slide: { mpp }, map, classes }: Segmented): ClassArea[] {
  const areas = map.areas();
  return classes.map(({ id, name }, i) => {
    const pixels = Math.round(areas[i + 1]);
    const mm2 = mpp ? roundTo((pixels * mpp ** 2) / 1e6, 6) : null;
    return { id, name, pixels, mm2, share: roundTo(areas[i + 1] / (sum(areas) || 1), 6) };
  });
}

/** The class ids, at the image's size. */
export function labelImageOf({ slide, map, classes }: Segmented): Mask {
  return map.readWhole(slide, 1, idsOf(classes));
}

/** QuPath's GeoJSON, with a polygon for each connected region. */
export function encodeOutlines({ slide, map, classes }: Segmented): Uint8Array {
  const downsample = Math.max(map.downsample, Math.sqrt(areaOf(slide) / MAX_OUTLINE_PIXELS));
  const toSlide = ([x, y]: Point): Point => [
    Math.min(x * downsample, slide.width),
    Math.min(y * downsample, slide.height),
  ];
  const areas = map.areas();
  const lines = new FeatureLines();
  for (const [i, { name, colour }] of classes.entries()) {
    if (isBackground(classes[i]) || areas[i + 1] === 0) continue;
    const only = new Uint8Array(classes.length + 1).with(i + 1, 1);
    for (const polygon of tracePolygons(
      map.readWhole(extentAt(slide, downsample), downsample, only),
    )) {
      const pixels = sum(polygon.map(signedArea)) * downsample ** 2;
      lines.add(polygon, toSlide, {
        objectType: "annotation",
        classification: { name, color: colour },
        measurements: slide.mpp
          ? { area_mm2: roundTo((pixels * slide.mpp ** 2) / 1e6, 6) }
          : { area_px: roundTo(pixels, 2) },
      });
    }
  }
  return encodeCollection(lines.toBytes());
}

/** Values from 1 in their classes' colours, opaque. 0 is clear, as are the classes that `hides` picks. */
export function colourClasses(
  { data, width, height }: Mask,
  classes: readonly TissueClass[],
  hides: (one: TissueClass) => boolean = () => false,
): Raster<Uint8Array> {
  const colours = [[0, 0, 0, 0], ...classes.map((one) => [...one.colour, hides(one) ? 0 : 255])];
  const palette = new Uint32Array(Uint8Array.from(colours.flat()).buffer);
  const pixels = new Uint32Array(data.length);
  for (let i = 0; i < data.length; i++) pixels[i] = palette[data[i]];
  return { data: new Uint8Array(pixels.buffer), width, height, channels: 4 };
}

/** A PNG to stretch over the slide. */
export function encodeOverlay({ slide, map, classes }: Segmented): Promise<Uint8Array> {
  const isSmall = map.width <= OVERLAY_LIMITS.width && map.height <= OVERLAY_LIMITS.height;
  const size: Size = isSmall ? map : fitWithin(slide, OVERLAY_LIMITS);
  const downsample = isSmall
    ? map.downsample
    : Math.max(slide.width, slide.height) / OVERLAY_LIMITS.width;
  const values = map.readWhole(size, downsample, range(classes.length + 1));
  return encodeImage(colourClasses(values, classes, isBackground), "png");
}
