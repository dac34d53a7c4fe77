import { HistoloomError } from "../core/errors.ts";
import {
  areaOf,
  extentOf,
  intersect,
  type Point,
  type Polygon,
  type Rect,
  type Size,
  signedArea,
} from "../core/geometry.ts";
import { createMask, type Labels } from "../core/raster.ts";
import { forEachSpan } from "../imaging/rasterise.ts";
import { type Annotation, classOf, cuts, polygonsOf } from "./model.ts";

export interface LabelMapOptions {
  /** The value of each class. Others are left out. Default: 1, 2, … in the order of their names. */
  readonly values?: Readonly<Record<string, number>>;
  /** The value outside every area. Default 0. */
  readonly background?: number;
}

interface Area {
  readonly annotation: Annotation;
  readonly polygon: Polygon;
  readonly box: Rect;
}

function areasOf(annotations: readonly Annotation[]): Area[] {
  return annotations.flatMap((annotation) =>
    polygonsOf(annotation).map((polygon) => ({ annotation, polygon, box: extentOf(polygon[0]) })),
  );
}

/** The names of the classes that have an area, sorted. */
export function classesOf(annotations: readonly Annotation[]): string[] {
  const areas = annotations.filter((one) => !one.isExclusion && polygonsOf(one).length > 0);
  return [...new Set(areas.map(classOf))].sort();
}

/**
 * The class of every place on a slide, painted on demand for any window at any scale. Where areas
 * overlap, the smaller lies on top. Points and lines cover nothing.
 */
export class LabelMap {
  readonly values: Readonly<Record<string, number>>;
  readonly background: number;
  /** Largest first. */
  readonly #areas: readonly Area[];
  readonly #exclusions: readonly Area[];

  constructor(annotations: readonly Annotation[], options: LabelMapOptions = {}) {
    this.values =
      options.values ?? Object.fromEntries(classesOf(annotations).map((name, i) => [name, i + 1]));
    this.background = options.background ?? 0;
    if (![this.background, ...Object.values(this.values)].every(Number.isInteger))
      throw new HistoloomError("invalid-argument", "The value of a class must be a whole number.");
    const wanted = annotations.filter(
      (one) => !one.isExclusion && Object.hasOwn(this.values, classOf(one)),
    );
    this.#areas = areasOf(wanted)
      .map((area) => ({ area, size: Math.abs(signedArea(area.polygon[0])) }))
      .sort((a, b) => b.size - a.size)
      .map(({ area }) => area);
    this.#exclusions = areasOf(annotations.filter(({ isExclusion }) => isExclusion));
  }

  /** False only if `rect` is all background. It is quick, and may say yes in vain. */
  touches(rect: Rect): boolean {
    return this.#areas.some(({ box }) => areaOf(intersect(box, rect)) > 0);
  }

  /** `rect`, in level-0 pixels, at `size`. Each pixel takes the class under its centre. */
  paint(rect: Rect, size: Size = rect): Labels {
    const { width, height } = size;
    const data = new Int32Array(width * height).fill(this.background);
    const near = ({ box }: Area): boolean => areaOf(intersect(box, rect)) > 0;
    const exclusions = this.#exclusions.filter(near);
    const cutOuts = new Map<string, Uint8Array | undefined>();
    const cutOutOf = (annotation: Annotation): Uint8Array | undefined => {
      const cutting = exclusions.filter((one) => cuts(one.annotation, annotation));
      if (cutting.length === 0) return undefined;
      const cut = createMask(size).data;
      for (const { polygon } of cutting)
        forEachSpan(polygon, rect, size, (start, end) => cut.fill(1, start, end));
      return cut;
    };
    for (const { annotation, polygon } of this.#areas.filter(near)) {
      const name = classOf(annotation);
      if (!cutOuts.has(name)) cutOuts.set(name, cutOutOf(annotation));
      const [value, cut] = [this.values[name], cutOuts.get(name)];
      forEachSpan(polygon, rect, size, (start, end) => {
        if (cut === undefined) data.fill(value, start, end);
        else
          for (let pixel = start; pixel < end; pixel++) if (cut[pixel] === 0) data[pixel] = value;
      });
    }
    return { data, width, height };
  }

  valueAt([x, y]: Point): number {
    return this.paint({ x: x - 0.5, y: y - 0.5, width: 1, height: 1 }).data[0];
  }
}
