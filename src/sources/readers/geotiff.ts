// GeoTIFF, with GDAL's notes on its bands. A palette's indices stay as they are: they are data.

import { range } from "../../core/groups.ts";
import type { BandFacts } from "../../formats/georeference.ts";
import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { readGeoreference } from "../../formats/tiff/geo-keys.ts";
import { findAll, parseXml } from "../../formats/xml.ts";
import { withFrames } from "./common.ts";
import { openTiffPyramid, shapeOf, shrinkingLevels, type TiffReader } from "./tiff-pyramid.ts";

async function readBands(page: TiffDirectory, count: number): Promise<BandFacts[]> {
  const items = findAll(parseXml(page.file.source.name, await page.text("GdalMetadata")), "Item");
  const nodata = page.has("GdalNodata")
    ? Number((await page.text("GdalNodata")).replace("inf", "Infinity"))
    : undefined;
  const colours = await page.numbers("ColorMap");
  const entries = Math.floor(colours.length / 3);
  const colortable = range(entries).map(
    (i) =>
      [colours[i] >> 8, colours[entries + i] >> 8, colours[2 * entries + i] >> 8, 255] as const,
  );
  return range(count).map((band) => {
    const [interpretation, units, scale, offset] = [
      "colorinterp",
      "unittype",
      "scale",
      "offset",
    ].map(
      (role) =>
        items.find(
          ({ attributes }) => attributes.role === role && attributes.sample === String(band),
        )?.text,
    );
    return {
      interpretation: interpretation?.toLowerCase(),
      units,
      nodata,
      scale: scale ? Number(scale) : undefined,
      offset: offset ? Number(offset) : undefined,
      ...(entries > 0 && band === 0 && { interpretation: "palette", colortable }),
    };
  });
}

/** Each further page of the first one's shape is a frame, and the smaller pages after it are its overviews. */
export const readGeoTiff: TiffReader = async (directories) => {
  const geo = await readGeoreference(directories[0]);
  if (geo === undefined) return undefined;
  const shapes = await Promise.all(directories.map(shapeOf));
  const starts = range(shapes.length).filter((page) => shapes[page] === shapes[0]);
  return withFrames({ count: starts.length, axes: [] }, async (frame) => {
    const [first, ...others] = directories.slice(starts[frame], starts[frame + 1]);
    const source = await openTiffPyramid({
      format: "geotiff",
      levels: await shrinkingLevels(first, others),
      keepsIndices: true,
    });
    const bands = await readBands(first, source.info.channels);
    const hasAlpha = source.info.hasAlpha || bands.at(-1)?.interpretation === "alpha";
    return { ...source, info: { ...source.info, geo, bands, hasAlpha, pixelSizes: [] } };
  });
};
