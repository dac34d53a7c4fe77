// A cohort's features, and as far as they are known the slides that those came from.

import { HistoloomError } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import type { RgbImage } from "../core/raster.ts";
import { rowsOf, toFloat32 } from "../core/tensor.ts";
import type { EncoderOptions } from "../encoders/options.ts";
import { readHdf5 } from "../formats/hdf5-reader.ts";
import type { Slide } from "../sources/slide.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { FeatureStore } from "./feature-store.ts";
import type { Provenance } from "./provenance.ts";

export interface SourceSlide {
  readonly location: string;
  readonly mpp?: number;
  /** Of its patches, in level-0 pixels. */
  readonly side?: number;
  /** Of its features. */
  readonly provenance?: Provenance;
  /** Shows a picture, stretched over the slide, in the viewer. */
  saveOverlay?(name: string, png: Uint8Array, note?: string): Promise<void>;
}

export interface Source {
  readonly root: string;
  readonly slides: ReadonlyMap<string, SourceSlide>;
  /** To embed further patches with. */
  readonly encoder?: {
    readonly options: EncoderOptions;
    readonly patchSize: number;
  };
}

export interface Grid {
  readonly corners: readonly Point[];
  readonly side: number;
}

/** Of a patch, in pixels, where nothing records it. */
export const USUAL_SIDE = 256;

/** By the id of each of these slides. */
export function provenanceOf(
  source: Source,
  slides: readonly { readonly id: string }[],
): Map<string, Provenance> {
  return new Map(slides.map(({ id }) => [id, source.slides.get(id)?.provenance ?? {}]));
}

/** Where a slide's `count` patches lie, from the `coords` beside its features. */
export async function readGrid(
  store: FeatureStore,
  id: string,
  slide: Slide,
  known: SourceSlide,
  count: number,
): Promise<Grid> {
  const file = await store.locate(id, [".h5"]);
  const contents = file === undefined ? undefined : await readHdf5(file, ["coords"]);
  const coords = contents?.tensors.get("coords");
  if (!contents || coords?.shape[1] !== 2)
    throw new HistoloomError(
      "not-found",
      `${displayNameOf(store.root)} has no .h5 with the coords of ${id}, so its patches cannot be placed.`,
    );
  if (coords.shape[0] !== count)
    throw new HistoloomError(
      "corrupt",
      `${id} has ${count} features and ${coords.shape[0]} coords. Make both again.`,
    );
  const [atLevel0, size = USUAL_SIDE, level = 0] = [
    "patch_size_level0",
    "patch_size",
    "patch_level",
  ].map((name) => contents.attributes.get(`coords.${name}`) as number | bigint | undefined);
  const recorded = Number(
    atLevel0 ?? Number(size) * (slide.levels[Number(level)]?.downsample ?? 1),
  );
  return {
    corners: rowsOf(toFloat32(coords)).map(([x, y]) => [x, y]),
    side: known.side ?? Math.round(recorded),
  };
}

export function readPatch(
  slide: Slide,
  [x, y]: Point,
  side: number,
  size: number,
): Promise<RgbImage> {
  return slide.readResized(
    { x, y, width: side, height: side },
    { width: size, height: size },
    { rgb: true },
  );
}
