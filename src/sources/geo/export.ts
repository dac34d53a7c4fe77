import type { Rect } from "../../core/geometry.ts";
import type { Raster } from "../../core/raster.ts";
import { type Affine, applyAffine } from "../../formats/georeference.ts";
import { encodeGeoTiff } from "../../formats/tiff/write-geotiff.ts";
import type { Slide } from "../slide.ts";
import { isGeographic } from "./crs.ts";
import { requireGeo } from "./places.ts";

/** @param rect What the pixels show, in level-0 pixels. */
export function encodeGeoRegion(slide: Slide, rect: Rect, pixels: Raster): Buffer {
  const geo = requireGeo(slide);
  const [g, scaleX, scaleY] = [
    geo.transform,
    rect.width / pixels.width,
    rect.height / pixels.height,
  ];
  const [x, y] = applyAffine(g, [rect.x, rect.y]);
  const transform: Affine = [x, g[1] * scaleX, g[2] * scaleY, y, g[4] * scaleX, g[5] * scaleY];
  return encodeGeoTiff(
    pixels,
    { ...geo, transform },
    {
      isGeographic: isGeographic(geo.crs),
      hasAlpha: slide.hasAlpha,
      nodata: slide.sourceInfo.bands?.[0].nodata,
    },
  );
}
