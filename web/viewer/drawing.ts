import { boundsOf, intersect, type Point, type Size } from "../../src/core/geometry.ts";
import type { Feature } from "../../src/formats/geojson.ts";
import { LAYERS, type Layer } from "../../src/study/results.ts";
import { request } from "../api.ts";
import type { View } from "./overlay.ts";

export function createCanvas({ width, height }: Size): OffscreenCanvasRenderingContext2D {
  return new OffscreenCanvas(width, height).getContext("2d") as OffscreenCanvasRenderingContext2D;
}

/** Loads a grey picture as a layer's colour, with its brightest value fully opaque. */
export async function loadTinted(
  url: string,
  layer: Layer,
  signal: AbortSignal,
): Promise<ImageBitmap> {
  const grey = await createImageBitmap(await (await request(url, signal)).blob(), {
    colorSpaceConversion: "none",
  });
  const context = createCanvas(grey);
  context.drawImage(grey, 0, 0);
  const pixels = context.getImageData(0, 0, grey.width, grey.height);
  const { data } = pixels;
  const [red, green, blue] = LAYERS[layer].colour;
  let brightest = 1;
  for (let i = 0; i < data.length; i += 4) brightest = Math.max(brightest, data[i]);
  for (let i = 0; i < data.length; i += 4) {
    data[i + 3] = (255 * data[i]) / brightest;
    data[i] = red;
    data[i + 1] = green;
    data[i + 2] = blue;
  }
  return createImageBitmap(pixels);
}

/** Draws the visible part of a picture that is stretched over the slide. */
export function drawStretched(
  context: CanvasRenderingContext2D,
  picture: ImageBitmap,
  slide: Size,
  view: View,
): void {
  const { x, y, width, height } = intersect(view.rect, boundsOf(slide));
  const scaleX = picture.width / slide.width;
  const scaleY = picture.height / slide.height;
  context.drawImage(
    picture,
    x * scaleX,
    y * scaleY,
    width * scaleX,
    height * scaleY,
    x,
    y,
    width,
    height,
  );
}

/** Lines hide little, so they are solid at the usual opacity already. */
export function lineOpacity(opacity: number): number {
  return Math.min(1, 2 * opacity);
}

export function pathThrough(lines: readonly (readonly Point[])[]): Path2D {
  const path = new Path2D();
  for (const line of lines) {
    path.moveTo(...line[0]);
    for (const [x, y] of line) path.lineTo(x, y);
  }
  return path;
}

export function pathOf(features: readonly Feature[]): Path2D {
  return pathThrough(features.flatMap(({ geometry }) => geometry.coordinates));
}
