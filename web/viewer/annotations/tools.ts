// What each tool makes of presses, drags and clicks.

import { distanceBetween, type Point } from "../../../src/core/geometry.ts";
import type { Drag, Gestures } from "../gestures.ts";
import {
  cornerAt,
  edgeAt,
  shapeAround,
  shapeNear,
  shifted,
  withCornerAdded,
  withCornerMoved,
  withoutCorner,
} from "./reshaping.ts";
import {
  areaWithin,
  type Geometry,
  kindOf,
  type Path,
  polygonThrough,
  rectangleBetween,
  type Shape,
} from "./shapes.ts";

export type Tool = "move" | "ruler" | "rectangle" | "polygon" | "freehand" | "dot";

/** What a tool works with. Points and lengths are in level-0 pixels. */
export interface Bench {
  readonly shapes: readonly Shape[];
  /** The selected shape, if the user may change it. */
  readonly editable?: Shape;
  /** How near the cursor must come to hit something. */
  readonly reach: number;
  /** Of the polygon that is under way. */
  readonly corners: Path;
  setCorners(corners: Path): void;
  /** Shows what a drag would make. */
  preview(geometry: Geometry | undefined): void;
  measure(line: Path): void;
  draw(geometry: Geometry): void;
  reshape(geometry: Geometry): void;
  select(shape: Shape | undefined): void;
  /** If it is given, a click within a region is for what lies there. */
  pick?(point: Point): void;
}

interface ToolKind {
  readonly label: string;
  readonly hint?: string;
  /** Whether it takes the right to write. */
  readonly draws: boolean;
  gestures(bench: Bench): Gestures;
}

function previewed(bench: Bench, make: (to: Point) => Geometry, keep: Bench["draw"]): Drag {
  return {
    move: (to) => bench.preview(make(to)),
    end(to) {
      const geometry = make(to);
      bench.preview(undefined);
      if (kindOf(geometry) !== "area" || areaWithin(geometry) > 0) keep(geometry);
    },
  };
}

function moving(bench: Bench): Gestures {
  const { shapes, editable, reach, reshape, pick } = bench;
  const geometry = editable?.geometry;
  return {
    press(from) {
      if (geometry === undefined) return undefined;
      const corner = cornerAt(geometry, from, reach);
      if (corner) return previewed(bench, (to) => withCornerMoved(geometry, corner, to), reshape);
      return (
        edgeAt(geometry, from, reach) &&
        previewed(bench, (to) => shifted(geometry, from, to), reshape)
      );
    },
    click(point) {
      const near = shapeNear(shapes, point, reach);
      bench.select(near ?? (pick ? undefined : shapeAround(shapes, point)));
      if (!near) pick?.(point);
    },
    doubleClick(point) {
      if (geometry === undefined) return false;
      const [corner, edge] = [cornerAt(geometry, point, reach), edgeAt(geometry, point, reach)];
      if (corner) reshape(withoutCorner(geometry, corner));
      else if (edge) reshape(withCornerAdded(geometry, edge, point));
      return (corner ?? edge) !== undefined;
    },
  };
}

export function closePolygon({ corners, setCorners, draw }: Bench): void {
  if (corners.length < 3) return;
  setCorners([]);
  const polygon = polygonThrough(corners);
  if (areaWithin(polygon) > 0) draw(polygon);
}

function polygon(bench: Bench): Gestures {
  const { corners, reach } = bench;
  return {
    click(point) {
      const ends = corners.length > 0 ? [corners[0], corners[corners.length - 1]] : [];
      if (ends.some((end) => distanceBetween(end, point) < reach)) closePolygon(bench);
      else bench.setCorners([...corners, point]);
    },
  };
}

function freehand(bench: Bench): Gestures {
  return {
    press(from) {
      const trail = [from];
      function extend(to: Point): Geometry {
        if (distanceBetween(to, trail[trail.length - 1]) > bench.reach / 2) trail.push(to);
        return polygonThrough(trail);
      }
      return previewed(bench, extend, bench.draw);
    },
  };
}

function dots({ shapes, reach, draw }: Bench): Gestures {
  return {
    click(coordinates) {
      // A double click would otherwise count one cell twice.
      const placed = shapes.filter(({ geometry }) => kindOf(geometry) === "dots");
      if (!shapeNear(placed, coordinates, reach / 2)) draw({ type: "Point", coordinates });
    },
  };
}

export const TOOLS: Readonly<Record<Tool, ToolKind>> = {
  move: { label: "Move and select", draws: false, gestures: moving },
  ruler: {
    label: "Ruler",
    hint: "Drag to measure. Shift and drag to pan.",
    draws: false,
    gestures: ({ measure }) => ({ press: (from) => ({ move: (to) => measure([from, to]) }) }),
  },
  rectangle: {
    label: "Rectangle",
    hint: "Drag from corner to corner. Shift and drag to pan.",
    draws: true,
    gestures: (bench) => ({
      press: (from) => previewed(bench, (to) => rectangleBetween(from, to), bench.draw),
    }),
  },
  polygon: {
    label: "Polygon",
    hint: "Click each corner. Double-click or press Enter to close.",
    draws: true,
    gestures: polygon,
  },
  freehand: {
    label: "Freehand",
    hint: "Drag round a region. Shift and drag to pan.",
    draws: true,
    gestures: freehand,
  },
  dot: { label: "Dots", hint: "Click each cell. Drag to pan.", draws: true, gestures: dots },
};
