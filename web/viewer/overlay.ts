import type { Rect, Size } from "../../src/core/geometry.ts";
import type { Item } from "../../src/server/catalogue.ts";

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

/** Draws on a context whose units are level-0 pixels. */
export type Overlay = (context: CanvasRenderingContext2D, view: View) => void;
