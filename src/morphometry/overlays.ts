import type { Labels, Rgb, RgbImage } from "../core/raster.ts";
import type { Region } from "../imaging/regions.ts";
import type { Field } from "./field.ts";

const COLOURS = {
  all: { objects: [0x1e, 0xe8, 0x1e], pigment: [0xff, 0x00, 0x00] },
  kept: { objects: [0x00, 0xfc, 0xff], pigment: [0xea, 0x27, 0x41] },
} as const;

/** Colours the regions' own pixels that have a differently labelled 4-neighbour. */
function outline(
  image: RgbImage,
  { data, width }: Labels,
  regions: readonly Region[],
  colour: Rgb,
): void {
  const shown = new Set(regions.map(({ label }) => label));
  for (let pixel = 0; pixel < data.length; pixel++) {
    const label = data[pixel];
    if (label === 0) continue;
    const isInterior =
      data[pixel - 1] === label &&
      data[pixel + 1] === label &&
      data[pixel - width] === label &&
      data[pixel + width] === label;
    if (!isInterior && shown.has(label)) image.data.set(colour, 3 * pixel);
  }
}

/** A copy of the image with outlines of all objects, or of those out of pigment, and of pigment. */
export function drawOverlay(
  { image, objects, pigment, excluded }: Field,
  which: "all" | "kept",
): RgbImage {
  const overlay = { ...image, data: new Uint8Array(image.data) };
  const shown = objects.regions.filter(({ label }) => which === "all" || !excluded.has(label));
  outline(overlay, objects.labels, shown, COLOURS[which].objects);
  outline(overlay, pigment.labels, pigment.regions, COLOURS[which].pigment);
  return overlay;
}
