import type { Item } from "../../src/catalogue/items.ts";
import type { Point, Rect, Size } from "../../src/core/geometry.ts";

export interface View {
  /** What is on screen, in level-0 pixels. */
  readonly rect: Rect;
  /** Screen pixels per level-0 pixel. */
  readonly zoom: number;
}

/** What an overlay is given when it is made. */
export interface OverlayHost {
  readonly item: Item;
  readonly slide: Size;
  readonly signal: AbortSignal;
  /** Hands over what `work` loads and draws again, or shows why it failed. */
  load<T>(work: Promise<T>, keep: (value: T) => void): void;
}

/** Draws on a context whose units are level-0 pixels, at the opacity that the user has chosen. */
export type Overlay = (context: CanvasRenderingContext2D, view: View, opacity: number) => void;

/** From level-0 pixels to those of the stage. */
export function onScreen({ rect, zoom }: View, [x, y]: Point): Point {
  return [(x - rect.x) * zoom, (y - rect.y) * zoom];
}
