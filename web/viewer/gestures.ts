// Presses, drags and clicks on the slide, in level-0 pixels.

import type OpenSeadragon from "openseadragon";
import type { Point } from "../../src/core/geometry.ts";

/** It takes the place of panning. */
export interface Drag {
  move(point: Point): void;
  /** Comes only after a move. */
  end?(point: Point): void;
}

export interface Gestures {
  press?(point: Point): Drag | undefined;
  click?(point: Point): void;
  /** True if it has done something in place of zooming. */
  doubleClick?(point: Point): boolean;
}

/** In screen pixels. A hand that moves less has clicked. */
export const TREMOR = 4;

/** With Shift held, a drag always pans. */
export function listenForGestures(
  viewer: OpenSeadragon.Viewer,
  pointAt: (onScreen: OpenSeadragon.Point) => Point,
  current: () => Gestures,
): void {
  let held: { drag?: Drag; start: OpenSeadragon.Point; hasMoved: boolean } | undefined;
  viewer.addHandler("canvas-press", ({ position, originalEvent }) => {
    const pans = (originalEvent as PointerEvent).shiftKey;
    const drag = pans ? undefined : current().press?.(pointAt(position));
    held = { drag, start: position, hasMoved: false };
  });
  viewer.addHandler("canvas-drag", (event) => {
    if (held === undefined) return;
    held.hasMoved ||= event.position.distanceTo(held.start) > TREMOR;
    event.preventDefaultAction = held.drag !== undefined;
    if (held.hasMoved) held.drag?.move(pointAt(event.position));
  });
  viewer.addHandler("canvas-drag-end", (event) =>
    Object.assign(event, { preventDefaultAction: held?.drag !== undefined }),
  );
  viewer.addHandler("canvas-release", ({ position }) => {
    if (held?.hasMoved) held.drag?.end?.(pointAt(position));
  });
  viewer.addHandler("canvas-click", ({ position }) => {
    if (held?.hasMoved === false) current().click?.(pointAt(position));
  });
  // A second finger means a pinch.
  viewer.addHandler("canvas-pinch", () => {
    held = undefined;
  });
  viewer.addHandler("canvas-double-click", (event) => {
    event.preventDefaultAction = current().doubleClick?.(pointAt(event.position)) ?? false;
  });
}
