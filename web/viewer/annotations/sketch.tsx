// What follows the hand: the shape that is being drawn, the handles of the selected one, the ruler.

import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { contains, distanceBetween, type Point, type Size } from "../../../src/core/geometry.ts";
import { clamp } from "../../../src/core/numbers.ts";
import { hexOf } from "../colours.ts";
import type { Gestures } from "../gestures.ts";
import { useKeys } from "../keys.ts";
import { formatLength, type Scale } from "../measures.ts";
import { onScreen, type View } from "../overlay.ts";
import type { SlideView } from "../slide-view.ts";
import { snapped } from "./reshaping.ts";
import { classOf, extentOfShape, type Geometry, kindOf, type Path, pathsOf } from "./shapes.ts";
import { type Bench, closePolygon, TOOLS } from "./tools.ts";
import type { Annotating } from "./use-annotating.ts";

/** In screen pixels. */
const REACH = 8;

/** Keeps a tool's points on the slide. */
function within({ width, height }: Size, { press, click, doubleClick }: Gestures): Gestures {
  const inside = ([x, y]: Point): Point => snapped([clamp(x, 0, width), clamp(y, 0, height)]);
  return {
    press(from) {
      const drag = press?.(inside(from));
      return drag && { move: (to) => drag.move(inside(to)), end: (to) => drag.end?.(inside(to)) };
    },
    click: (point) => click?.(inside(point)),
    doubleClick: (point) => doubleClick?.(inside(point)) ?? true,
  };
}

function Line({ seen, paths, colour }: { seen: View; paths: Path[]; colour: string }): VNode {
  const d = paths.map((path) => `M${path.map((point) => onScreen(seen, point)).join(" ")}`);
  return (
    <>
      <path class="halo" d={d.join("")} />
      <path d={d.join("")} stroke={colour} />
    </>
  );
}

/** Those that would crowd one another are left out until the user zooms in. */
function Handles({ seen, points }: { seen: View; points: Path }): VNode {
  const spaced: Point[] = [];
  for (const point of points.filter((one) => contains(seen.rect, ...one))) {
    const [own, last] = [onScreen(seen, point), spaced.at(-1)];
    if (!last || distanceBetween(own, last) > 1.5 * REACH) spaced.push(own);
  }
  const d = spaced.map(([x, y]) => `M${x - 3.5} ${y - 3.5}h7v7h-7z`).join("");
  return <path class="handles" d={d} />;
}

function Caption({ at: [x, y], text }: { at: Point; text: string }): VNode {
  return (
    <text x={x} y={y}>
      {text}
    </text>
  );
}

function Ruler({ seen, line, scale }: { seen: View; line: Path; scale: Scale }): VNode {
  const [from, to] = line.map((point) => onScreen(seen, point));
  return (
    <g class="ruler">
      <Line seen={seen} paths={[line]} colour="#1f2430" />
      <Handles seen={seen} points={line} />
      <Caption
        at={[(from[0] + to[0]) / 2, (from[1] + to[1]) / 2 - 10]}
        text={formatLength([line], scale)}
      />
    </g>
  );
}

/** Says which of two contested shapes is whose. */
function Versions({ seen, annotating }: { seen: View; annotating: Annotating }): VNode {
  const captions = annotating.store.conflicts.flatMap(({ mine, theirs }) =>
    annotating.shapes
      .filter(({ id }) => id === mine || id === theirs)
      .map((shape) => {
        const [{ x, y, width, height }, isMine] = [extentOfShape(shape), shape.id === mine];
        const [left, top] = onScreen(seen, [x + width / 2, isMine ? y : y + height]);
        const at: Point = [left, top + (isMine ? -10 : 22)];
        return <Caption key={shape.id} at={at} text={isMine ? "Yours" : "Theirs"} />;
      }),
  );
  return <g>{captions}</g>;
}

interface Props {
  readonly view: SlideView;
  readonly seen: View;
  readonly cursor?: Point;
  readonly scale: Scale;
  readonly annotating: Annotating;
  onPick?(point: Point): void;
}

export function Sketch({ view, seen, cursor, scale, annotating, onPick }: Props): VNode {
  const { tool, shapes, selected, canDraw, store, select } = annotating;
  const [corners, setCorners] = useState<Path>([]);
  const [draft, setDraft] = useState<Geometry>();
  const [ruler, setRuler] = useState<Path>();
  const editable = canDraw ? selected : undefined;
  const bench: Bench = {
    ...{ shapes, editable, corners, setCorners, select },
    reach: REACH / seen.zoom,
    preview: setDraft,
    measure: setRuler,
    draw: annotating.draw,
    reshape: (geometry) => editable && store.put([{ ...editable, geometry }]),
    pick: onPick,
  };
  view.gestures = within(view.host.slide, TOOLS[tool].gestures(bench));
  useLayoutEffect(() => setCorners([]), [tool]);

  function step(direction: number): void {
    const from = selected ? shapes.indexOf(selected) : Math.min(0, -direction);
    const shape = shapes.at((from + direction) % shapes.length);
    if (shape === undefined) return;
    annotating.setTool("move");
    select(shape);
    view.reveal(extentOfShape(shape));
  }
  const isDrawing = corners.length > 0;
  const takeBack = (): void => setCorners(corners.slice(0, -1));
  const polygonKeys = {
    finish: () => closePolygon(bench),
    cancel: () => setCorners([]),
    remove: takeBack,
    undo: takeBack,
  };
  useKeys(isDrawing ? polygonKeys : {}, true);
  useKeys({
    shape: (isNext) => step(isNext ? 1 : -1),
    remove: editable && (() => store.remove([editable.id])),
    cancel() {
      setRuler(undefined);
      setDraft(undefined);
      annotating.setTool("move");
    },
  });

  const colour = hexOf((selected ? classOf(selected) : annotating.classes.current).color);
  const marked = draft ?? selected?.geometry;
  const isDots = marked !== undefined && kindOf(marked) === "dots";
  return (
    <svg class="sketch" aria-hidden="true">
      {marked && !isDots && <Line seen={seen} paths={pathsOf(marked)} colour={colour} />}
      {marked && (editable || isDots) && <Handles seen={seen} points={pathsOf(marked).flat()} />}
      {isDrawing && (
        <>
          <Line seen={seen} paths={[cursor ? [...corners, cursor] : corners]} colour={colour} />
          <Handles seen={seen} points={corners} />
        </>
      )}
      <Versions seen={seen} annotating={annotating} />
      {ruler && <Ruler seen={seen} line={ruler} scale={scale} />}
    </svg>
  );
}
