import { areaOf, expand, intersect } from "../../../src/core/geometry.ts";
import { hexOf } from "../colours.ts";
import { pathThrough } from "../drawing.ts";
import type { Overlay, View } from "../overlay.ts";
import { classOf, extentOfShape, kindOf, nameOf, pathsOf, type Shape } from "./shapes.ts";

/** In screen pixels. */
const [DOT_RADIUS, LINE_WIDTH, FONT_SIZE, LEAST_NAMED_WIDTH] = [4, 2, 12, 60];
const FILL_OPACITY = 0.14;

function drawShape(context: CanvasRenderingContext2D, shape: Shape, { rect, zoom }: View): void {
  const [kind, paths] = [kindOf(shape.geometry), pathsOf(shape.geometry)];
  const colour = hexOf(classOf(shape).color);
  context.fillStyle = colour;
  context.strokeStyle = kind === "dots" ? "white" : colour;
  context.lineWidth = (kind === "dots" ? 1 : LINE_WIDTH) / zoom;
  if (kind === "dots") {
    for (const [x, y] of paths[0]) {
      context.beginPath();
      context.arc(x, y, DOT_RADIUS / zoom, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
    return;
  }
  const path = pathThrough(paths);
  context.stroke(path);
  // The tint fades as a region fills the view, where it would only falsify the stain.
  context.globalAlpha = FILL_OPACITY * Math.max(0, 1 - areaOf(extentOfShape(shape)) / areaOf(rect));
  if (kind === "area") context.fill(path, "evenodd");
  context.globalAlpha = 1;
}

function drawName(context: CanvasRenderingContext2D, shape: Shape, zoom: number): void {
  const [{ x, y, width }, name] = [extentOfShape(shape), nameOf(shape)];
  if (name === "" || width * zoom < LEAST_NAMED_WIDTH) return;
  context.save();
  context.transform(1 / zoom, 0, 0, 1 / zoom, x + width / 2, y);
  context.font = `600 ${FONT_SIZE}px ${getComputedStyle(context.canvas).fontFamily}`;
  context.textAlign = "center";
  context.lineWidth = 3;
  context.strokeStyle = "white";
  context.strokeText(name, 0, -8);
  context.fillStyle = "#1f2430";
  context.fillText(name, 0, -8);
  context.restore();
}

export function shapesOverlay(shapes: readonly Shape[]): Overlay {
  return (context, view) => {
    const { rect, zoom } = view;
    const visible = shapes.filter(
      (shape) => areaOf(intersect(expand(extentOfShape(shape), DOT_RADIUS / zoom), rect)) > 0,
    );
    context.lineJoin = "round";
    for (const shape of visible) drawShape(context, shape, view);
    for (const shape of visible) drawName(context, shape, zoom);
  };
}
