import type { Rgb } from "../../src/core/raster.ts";
import { createCanvas } from "./drawing.ts";

/** As `#rrggbb`. */
export function hexOf(colour: Rgb): string {
  return `#${colour.map((level) => Math.round(level).toString(16).padStart(2, "0")).join("")}`;
}

/** Of any CSS colour. What is none gives white. */
export function rgbOf(colour: string): Rgb {
  const context = createCanvas({ width: 1, height: 1 });
  context.fillStyle = "white";
  context.fillStyle = colour;
  context.fillRect(0, 0, 1, 1);
  const [red, green, blue] = context.getImageData(0, 0, 1, 1).data;
  return [red, green, blue];
}
