// What measuring a set of tiles and measuring a whole slide have in common.

import { join } from "node:path";
import type { Rect } from "../core/geometry.ts";
import { crop } from "../core/raster.ts";
import { encodeImage } from "../formats/images.ts";
import type { Region } from "../imaging/regions.ts";
import { measureShapes, moveShape, type Shape } from "../imaging/shape.ts";
import type { Nuclei } from "../nuclei/classical.ts";
import type { Segmenter } from "../nuclei/segmenter.ts";
import { writeAtomically } from "../storage/atomic.ts";
import type { Field } from "./field.ts";
import type { AddTile, TileIdentity, TileShapes } from "./object-tables.ts";
import type { MeasureSettings } from "./options.ts";
import { drawOverlay } from "./overlays.ts";

export interface Job extends MeasureSettings {
  /** The slide's own, for its overlays. */
  readonly folder: string;
  readonly segmenter?: Segmenter;
  readonly add: AddTile;
  /** Takes the share that is done, and throws if the work is to stop. */
  advance(share: number): void;
}

/** Measures the regions that a field answers for, in a frame in which it starts at `origin`. */
export function shapesOf(
  { objects, pigment, excluded }: Field,
  origin: Pick<Rect, "x" | "y"> = { x: 0, y: 0 },
  owns: (region: Region) => boolean = () => true,
): TileShapes {
  const measure = ({ labels, regions }: Nuclei): Shape[] =>
    measureShapes(labels, regions.filter(owns)).map((shape) =>
      moveShape(shape, origin.x, origin.y),
    );
  return {
    objects: measure(objects),
    isKept: objects.regions.filter(owns).map(({ label }) => !excluded.has(label)),
    pigment: measure(pigment),
  };
}

/** @param part What to show of the field. */
export async function saveOverlays(
  job: Job,
  tile: TileIdentity,
  field: Field,
  part: Rect,
): Promise<void> {
  if (job.overlays === false) return;
  for (const which of ["all", "kept"] as const) {
    const name = `overlay_${which === "kept" ? "out_of_pigment_" : ""}${tile.indices.join("_")}.png`;
    const png = await encodeImage(crop(drawOverlay(field, which), part), "png");
    await writeAtomically(join(job.folder, name), png);
  }
}
