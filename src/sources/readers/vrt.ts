// GDAL's virtual rasters: XML that builds each band from rectangles of other files.

import { HistoloomError } from "../../core/errors.ts";
import {
  areaOf,
  boundsOf,
  intersect,
  type Rect,
  relativeTo,
  scaleRect,
} from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import { createRaster, type Raster, SAMPLE_ARRAYS, type SampleType } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import {
  type Affine,
  type ControlPoint,
  fitAffine,
  type Georeference,
  isInvertible,
  WGS84,
} from "../../formats/georeference.ts";
import { findAll, findFirst, numbersIn, parseXml, type XmlElement } from "../../formats/xml.ts";
import type { Companions } from "../companions.ts";
import type { Slide } from "../slide.ts";
import type { SourceReader } from "../tile-source.ts";
import { checkedSize, isCount } from "./common.ts";

const TILE_SIDE = 256;
const UNREAD = ["LUT", "Exponent", "ColorTableComponent", "KernelFilteredSource"];

interface Part {
  readonly slide: Slide;
  readonly band: number;
  readonly from: Rect;
  readonly to: Rect;
  readonly nodata: number | undefined;
  readonly ratio: number;
  readonly offset: number;
}

function numberOf(parent: XmlElement, name: string): number | undefined {
  const text = findFirst(parent, name)?.text;
  return text ? Number(text) : undefined;
}

function georeferenceOf(root: XmlElement): Georeference | undefined {
  const stated = findFirst(root, "GeoTransform")?.text.split(",").map(Number) as Affine | undefined;
  if (isInvertible(stated) && stated.join() !== "0,1,0,0,0,1")
    return { transform: stated, crs: findFirst(root, "SRS")?.text || WGS84 };
  const controlPoints = findAll(root, "GCP").map((point): ControlPoint => {
    const [column, row, x, y] = numbersIn(point, "Pixel", "Line", "X", "Y");
    return { pixel: [column, row], place: [x, y] };
  });
  const transform = fitAffine(controlPoints);
  return isInvertible(transform)
    ? { transform, controlPoints, crs: findFirst(root, "GCPList")?.attributes.Projection || WGS84 }
    : undefined;
}

function partOf(name: string, source: XmlElement, slide: Slide): Part {
  const [from, to] = ["SrcRect", "DstRect"].map((tag) => {
    const [x, y, width, height] = numbersIn(
      findFirst(source, tag),
      "xOff",
      "yOff",
      "xSize",
      "ySize",
    );
    return width > 0 && height > 0 && Number.isFinite(x + y + width + height)
      ? scaleRect({ x, y, width, height }, 1)
      : boundsOf(slide);
  });
  const band = numberOf(source, "SourceBand") ?? 1;
  if (!isCount(band, slide.channels)) throw damaged(name, `${slide.name} has no band ${band}`);
  return {
    slide,
    band: band - 1,
    from,
    to,
    nodata: numberOf(source, "NODATA"),
    ratio: numberOf(source, "ScaleRatio") ?? 1,
    offset: numberOf(source, "ScaleOffset") ?? 0,
  };
}

async function paint(target: Raster, wanted: Rect, band: number, part: Part): Promise<void> {
  const { slide, from, to } = part;
  const shown = intersect(to, wanted);
  if (areaOf(shown) === 0) return;
  const scaled = scaleRect(relativeTo(shown, to), from.width / to.width, from.height / to.height);
  const rect = {
    x: from.x + scaled.x,
    y: from.y + scaled.y,
    width: scaled.width || 1,
    height: scaled.height || 1,
  };
  const { data, channels } = await slide.readResized(rect, {
    width: shown.width,
    height: shown.height,
  });
  for (let i = 0; i < areaOf(shown); i++) {
    const [x, y] = [
      shown.x - wanted.x + (i % shown.width),
      shown.y - wanted.y + Math.floor(i / shown.width),
    ];
    const value = data[i * channels + part.band];
    if (value !== part.nodata)
      target.data[(y * target.width + x) * target.channels + band] =
        value * part.ratio + part.offset;
  }
}

/** @param open Opens an image that a VRT names. */
export function vrtReader(
  open: (name: string, companions: Companions) => Promise<Slide>,
): SourceReader {
  return async (bytes, head, companions) => {
    if (!String.fromCharCode(...head).includes("<VRTDataset")) return undefined;
    const text = new TextDecoder().decode(await bytes.read(0, LIMITS.headerValueBytes));
    const root = findFirst(parseXml(bytes.name, text), "VRTDataset");
    const elements = root?.children.filter(({ name }) => name === "VRTRasterBand") ?? [];
    if (!root || !isCount(elements.length, LIMITS.channels))
      throw damaged(bytes.name, `it has ${elements.length} bands`);
    const types = new Set(
      elements.map(({ attributes }) =>
        (attributes.dataType ?? "Byte").toLowerCase().replace("byte", "uint8"),
      ),
    );
    const [sampleType] = types as Set<SampleType>;
    if (
      types.size > 1 ||
      !(sampleType in SAMPLE_ARRAYS) ||
      [root, ...elements].some(({ attributes }) => attributes.subClass) ||
      UNREAD.some((tag) => findFirst(root, tag))
    )
      throw new HistoloomError(
        "unsupported",
        `${bytes.name} warps, derives or mixes its bands, which Histoloom cannot do. Translate it to GeoTIFF.`,
      );
    const size = checkedSize(
      bytes.name,
      Number(root.attributes.rasterXSize),
      Number(root.attributes.rasterYSize),
    );

    const slides = new Map<string, Slide>();
    const parts: Part[][] = elements.map(() => []);
    for (const [band, { children }] of elements.entries()) {
      for (const source of children.filter(({ name }) => name.endsWith("Source"))) {
        const file = findFirst(source, "SourceFilename")?.text ?? "";
        slides.set(file, slides.get(file) ?? (await open(file, companions)));
        parts[band].push(partOf(bytes.name, source, slides.get(file) as Slide));
      }
    }
    const bands = elements.map((band) => ({
      interpretation: findFirst(band, "ColorInterp")?.text.toLowerCase(),
      nodata: numberOf(band, "NoDataValue"),
      scale: numberOf(band, "Scale"),
      offset: numberOf(band, "Offset"),
    }));
    return {
      info: {
        format: "vrt",
        levels: [{ ...size, tileWidth: TILE_SIDE, tileHeight: TILE_SIDE }],
        channels: bands.length,
        sampleType,
        hasAlpha: bands.at(-1)?.interpretation === "alpha",
        hasIccProfile: false,
        pixelSizes: [],
        objectivePower: undefined,
        properties: { "vrt.files": [...slides.keys()].join() },
        geo: georeferenceOf(root),
        bands,
      },
      associatedImages: new Map(),
      async readTile({ column, row }, window, sink) {
        const wanted = {
          ...window,
          x: column * TILE_SIDE + window.x,
          y: row * TILE_SIDE + window.y,
        };
        const pixels = createRaster(window, bands.length, sampleType, bands[0].nodata);
        for (const [band, own] of parts.entries())
          for (const part of own) await paint(pixels, wanted, band, part);
        sink(pixels);
      },
    };
  };
}
