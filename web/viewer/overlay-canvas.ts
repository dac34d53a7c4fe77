import type { Overlay, View } from "./overlay.ts";

const SETTLE_MS = 80;

/** The canvas above the slide. */
export class OverlayCanvas {
  readonly element: HTMLCanvasElement = document.createElement("canvas");
  #overlays: readonly Overlay[] = [];
  #opacity = 1;
  #view: View | undefined;
  #drawn: View | undefined;
  #timer: number | undefined;

  constructor(signal: AbortSignal) {
    this.element.className = "overlay";
    signal.addEventListener("abort", () => {
      this.#view = undefined;
    });
  }

  /** @param overlays From the bottom up. */
  show(overlays: readonly Overlay[], opacity: number): void {
    this.#overlays = overlays;
    this.#opacity = opacity;
    this.drawAfter(0);
  }

  /** While the slide moves, the last drawing moves with it, which costs nothing however full it is. */
  follow(view: View): void {
    const [{ rect, zoom }, drawn] = [view, this.#drawn ?? view];
    const shift = `${(drawn.rect.x - rect.x) * zoom}px, ${(drawn.rect.y - rect.y) * zoom}px`;
    this.element.style.transform = `translate(${shift}) scale(${zoom / drawn.zoom})`;
    this.#view = view;
    this.drawAfter(SETTLE_MS);
  }

  drawAfter(milliseconds: number): void {
    clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => this.#view && this.#draw(this.#view), milliseconds);
  }

  #draw(view: View): void {
    const { rect, zoom } = view;
    const [canvas, scale] = [this.element, zoom * devicePixelRatio];
    // Setting the size also clears the canvas.
    canvas.width = Math.round(rect.width * scale);
    canvas.height = Math.round(rect.height * scale);
    canvas.style.cssText = `width: ${rect.width * zoom}px; height: ${rect.height * zoom}px`;
    const context = canvas.getContext("2d") as CanvasRenderingContext2D;
    context.setTransform(scale, 0, 0, scale, -rect.x * scale, -rect.y * scale);
    for (const overlay of this.#overlays) {
      context.save();
      overlay(context, view, this.#opacity);
      context.restore();
    }
    this.#drawn = view;
  }
}
