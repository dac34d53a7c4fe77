import { HistoloomError } from "../core/errors.ts";
import type { Rect } from "../core/geometry.ts";
import type { Raster, RgbImage } from "../core/raster.ts";
import { encodeImage, imageFormatOf } from "../formats/images.ts";
import { encodeNpy } from "../formats/npy.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { realLocation } from "../storage/locations.ts";
import { encodeGeoRegion } from "./geo/export.ts";
import type { RegionRequest, Slide } from "./slide.ts";

export type SavedImage = Omit<Raster, "data">;

async function save(
  slide: Slide,
  path: string,
  mpp: number | undefined,
  read: (rgb: boolean) => Promise<Raster>,
  place?: Rect,
): Promise<SavedImage> {
  const format = imageFormatOf(path);
  if (format === undefined && !/\.npy$/i.test(path)) {
    throw new HistoloomError(
      "invalid-argument",
      `Cannot tell the format of ${path}. End it in .npy, .png, .jpg or .tif.`,
    );
  }
  if ((await realLocation(slide.name)) === (await realLocation(path))) {
    throw new HistoloomError(
      "invalid-argument",
      `${path} is the slide itself. Choose another output.`,
    );
  }
  const isGeoTiff = format === "tiff" && place && slide.sourceInfo.geo?.crs;
  const pixels = await read(format !== undefined && !isGeoTiff);
  const { data, width, height, channels } = pixels;
  if (isGeoTiff) {
    await writeAtomically(path, encodeGeoRegion(slide, place, pixels));
    return { width, height, channels };
  }
  await writeAtomically(
    path,
    format
      ? await encodeImage(pixels as RgbImage, format, { mpp })
      : encodeNpy({ data, shape: [height, width, channels] }),
  );
  return { width, height, channels };
}

/** Writes raw samples to `.npy`, or RGB to a picture file that records the region's own scale. A TIFF of geospatial data is a GeoTIFF. */
export function saveRegion(
  slide: Slide,
  request: RegionRequest,
  path: string,
): Promise<SavedImage> {
  const downsample = request.downsample ?? slide.levels[request.level ?? 0]?.scaleX;
  const mpp = request.mpp ?? (slide.mpp && slide.mpp * downsample);
  return save(slide, path, mpp, (rgb) => slide.readRegion({ ...request, rgb }), request);
}

export function saveAssociatedImage(slide: Slide, name: string, path: string): Promise<SavedImage> {
  return save(slide, path, undefined, () => slide.readAssociatedImage(name));
}
