// The folders of focus_response, and one more for the overlays.

import { join } from "node:path";
import { boundsOf } from "../core/geometry.ts";
import type { Plane, Raster } from "../core/raster.ts";
import { encodeImage } from "../formats/images.ts";
import { npyParts } from "../formats/npy.ts";
import { withUniqueNames } from "../sources/batch.ts";
import type { Slide } from "../sources/slide.ts";
import { writeAtomically } from "../storage/atomic.ts";
import type { FocusMap } from "./map.ts";
import { densityPicture, focusOverlay, responsePicture, USUAL_ALPHA } from "./pictures.ts";
import type { FocusImage } from "./response.ts";
import type { SlideFocus } from "./slide.ts";

export interface FocusSaveOptions {
  /** `filter_arrays` and `kde_arrays`. Default true. */
  readonly saveArrays?: boolean;
  /** `filter_vis` and `kde_vis`. */
  readonly saveVisualizations?: boolean;
}

export interface FocusOutputOptions extends FocusSaveOptions {
  /** With one, each result is written there and not kept. */
  readonly outputFolder?: string;
  /** Also save the density over the image and over the fused map. */
  readonly saveOverlays?: boolean;
  /** The weight of the density's colours in those. Default 0.45. */
  readonly alpha?: number;
}

export interface FocusOutput extends FocusSaveOptions {
  readonly folder: string;
  /** What the files' names begin with. */
  readonly name: string;
  /** If given, both overlays are saved, with this weight of colour. */
  readonly overlayAlpha?: number;
}

export const FOCUS_FOLDERS: readonly string[] = [
  "filter_arrays",
  "kde_arrays",
  "filter_vis",
  "kde_vis",
  "overlays",
];

/** Plain data, or undefined if nothing is to be written. */
export function outputOf(name: string, options: FocusOutputOptions): FocusOutput | undefined {
  const {
    outputFolder: folder,
    saveArrays,
    saveVisualizations,
    saveOverlays,
    alpha = USUAL_ALPHA,
  } = options;
  if (folder === undefined) return undefined;
  return {
    folder,
    name,
    saveArrays,
    saveVisualizations,
    overlayAlpha: saveOverlays ? alpha : undefined,
  };
}

/** @param readImage Gives the image at the size of the maps. */
export async function saveFocusMap(
  { fused, density }: FocusMap,
  { folder, name, saveArrays = true, saveVisualizations, overlayAlpha }: FocusOutput,
  readImage?: () => Promise<FocusImage>,
): Promise<void> {
  const saveArray = (kind: string, { data, width, height }: Plane): Promise<void> =>
    writeAtomically(
      join(folder, `${kind}_arrays`, `${name}_${kind}.npy`),
      npyParts({ data, shape: [height, width] }),
    );
  const savePicture = async (
    within: string,
    kind: string,
    picture: Raster<Uint8Array>,
  ): Promise<void> =>
    writeAtomically(join(folder, within, `${name}_${kind}.png`), await encodeImage(picture, "png"));
  if (saveArrays) {
    await saveArray("filter", fused);
    await saveArray("kde", density);
  }
  if (saveVisualizations) {
    await savePicture("filter_vis", "filter", responsePicture(fused));
    await savePicture("kde_vis", "kde", densityPicture(density));
  }
  if (overlayAlpha !== undefined && readImage) {
    await savePicture(
      "overlays",
      "on_image",
      focusOverlay(density, await readImage(), overlayAlpha),
    );
    await savePicture("overlays", "on_focus", focusOverlay(density, fused, overlayAlpha));
  }
}

export function saveSlideFocus(slide: Slide, map: SlideFocus, output: FocusOutput): Promise<void> {
  return saveFocusMap(map, output, () =>
    slide.readScaled(map.mapDownsample, boundsOf(map.density), { rgb: true }),
  );
}

/**
 * Saves maps that are held by the paths of their images.
 *
 * @param options `clearResults` removes each from `results` once it is saved.
 */
export async function saveFocusMaps(
  results: Map<string, FocusMap>,
  folder: string,
  options: FocusSaveOptions & { readonly clearResults?: boolean } = {},
): Promise<void> {
  for (const { location, name } of withUniqueNames([...results.keys()])) {
    await saveFocusMap(results.get(location) as FocusMap, { ...options, folder, name });
    if (options.clearResults) results.delete(location);
  }
}
