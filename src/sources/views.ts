// Other ways to see an open file. Each is a slide, so regions, tiles and histograms work on all alike.

import { WGS84 } from "../formats/georeference.ts";
import { definitionOf, normaliseCrs } from "./geo/crs.ts";
import { boundsIn, type GeoBounds, metresPerPixel } from "./geo/places.ts";
import { openProjected } from "./geo/projected.ts";
import { metadataOf, type SlideMetadata } from "./metadata.ts";
import type { Slide } from "./slide.ts";
import { withGapsFilled } from "./sparse.ts";
import { type Band, bandNamesOf, bandsOf } from "./statistics.ts";
import { parseStyle } from "./style/language.ts";
import { openStyled } from "./style/styled.ts";

export interface ViewOptions {
  /** Default 0. */
  readonly frame?: number;
  /** As an object or as JSON. */
  readonly style?: string | object;
  /** Of a georeferenced image, such as `EPSG:3857`. */
  readonly projection?: string;
  /** Of the projection, at the smallest level. Default: such that one tile spans the equator. */
  readonly unitsPerPixel?: number;
  /** Enlarge a coarser level where an unstyled image stores no tile. */
  readonly sparseFallback?: boolean;
}

/** The names are large_image's. */
export interface GeoMetadata {
  readonly geospatial: true;
  readonly projection: string | null;
  /** In the projection, or else in the file's own system. */
  readonly bounds: GeoBounds;
  /** In degrees. */
  readonly sourceBounds: GeoBounds;
  readonly sourceSizeX: number;
  readonly sourceSizeY: number;
  readonly sourceLevels: number;
  /** The file's own system, as a PROJ string or WKT, and its GDAL transform. */
  readonly sourceProjection: string;
  readonly geoTransform: readonly number[];
  readonly bands: Readonly<Record<number, Band>>;
}

const UNSTYLED = JSON.stringify(parseStyle({}));

/** A frame of a slide, styled and projected, as a slide that is closed with the first. */
export async function viewOf(
  slide: Slide,
  { frame = 0, style: given = {}, projection, unitsPerPixel, sparseFallback }: ViewOptions,
): Promise<Slide> {
  const style = parseStyle(given);
  const key = JSON.stringify(style);
  const styled = await (key === UNSTYLED
    ? slide.frame(frame).then((own) => (sparseFallback ? withGapsFilled(own) : own))
    : slide.view(`${frame} ${key}`, () => openStyled(slide, frame, style)));
  return projection
    ? styled.view(`${normaliseCrs(projection)} ${unitsPerPixel}`, () =>
        openProjected(styled, projection, unitsPerPixel),
      )
    : styled;
}

/** How a picture of geospatial data looks unless a style is given. Other images have none. */
export function usualStyleOf(slide: Slide): object {
  if (slide.sourceInfo.bands === undefined) return {};
  const names = bandNamesOf(slide);
  const colours = ["red", "green", "blue"].every((colour) => names.includes(colour))
    ? [
        ["red", "#f00"],
        ["green", "#0f0"],
        ["blue", "#00f"],
      ].map(([band, palette]) => ({ band, palette }))
    : [{ band: 1, palette: names[0] === "palette" ? "colortable" : "#fff" }];
  return {
    bands: [
      ...colours.map((entry) => ({ ...entry, nodata: "auto" })),
      ...(slide.hasAlpha ? [{ band: "alpha", min: 0, max: "max" }] : []),
    ],
  };
}

/** `metadataOf` a view, and for a georeferenced image its place and its bands. */
export async function describeSlide(
  slide: Slide,
  options: ViewOptions = {},
): Promise<SlideMetadata & Partial<GeoMetadata>> {
  const [metadata, { geo }] = [metadataOf(await viewOf(slide, options)), slide.sourceInfo];
  if (!geo?.crs) return metadata;
  const millimetres = 1000 * (await metresPerPixel(slide)) || null;
  return {
    ...metadata,
    mm_x: millimetres,
    mm_y: millimetres,
    geospatial: true,
    projection: options.projection ? normaliseCrs(options.projection) : null,
    bounds: await boundsIn(slide, options.projection || undefined),
    sourceBounds: await boundsIn(slide, WGS84),
    sourceSizeX: slide.width,
    sourceSizeY: slide.height,
    sourceLevels: metadataOf(slide).levels,
    sourceProjection: definitionOf(geo.crs),
    geoTransform: geo.transform,
    bands: await bandsOf(slide),
  };
}
