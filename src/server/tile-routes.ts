// The routes under /api/v1/item/{id}/tiles, as large_image has them.

import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { areaOf, fitWithin } from "../core/geometry.ts";
import { encodeImage } from "../formats/images.ts";
import { toRgb } from "../imaging/colour.ts";
import { resize } from "../imaging/resample.ts";
import { encodeGeoRegion } from "../sources/geo/export.ts";
import { inPixels } from "../sources/geo/places.ts";
import {
  checkPictureSize,
  locateRegion,
  MAX_PICTURE,
  type PictureQuery,
  readFrameSheet,
  readPicture,
} from "../sources/pictures.ts";
import { type RegionQuery, rectOfQuery, UNITS } from "../sources/region-query.ts";
import { type Slide, THUMBNAIL_LIMITS } from "../sources/slide.ts";
import { bandsOf, type HistogramOptions, histogramOf } from "../sources/statistics.ts";
import {
  deepZoomDescriptor,
  type Encoding,
  readDeepZoomTile,
  readZoomTile,
  type TilePosition,
} from "../sources/viewer-tiles.ts";
import { describeSlide, usualStyleOf, type ViewOptions, viewOf } from "../sources/views.ts";
import { IMAGE_QUERY, replyWithImage } from "./image-replies.ts";
import { STAIN_QUERY, type StainChoice, stainedView } from "./stain-views.ts";

const INDEX = { type: "integer" } as const;
const NUMBER = { type: "number" } as const;
const POSITIVE = { type: "number", exclusiveMinimum: 0 } as const;
const SIDE = { type: "integer", minimum: 2, maximum: MAX_PICTURE.side } as const;
const PARAMS = { z: INDEX, x: INDEX, y: INDEX, frame: INDEX } as const;
const TEXT = { type: "string" } as const;
const SWITCH = { type: "boolean" } as const;
const FRAME_LIST = { type: "string", pattern: "^\\[?\\d+(, ?\\d+)*\\]?$" } as const;
const VIEW_QUERY = {
  frame: INDEX,
  style: TEXT,
  projection: TEXT,
  unitsPerPixel: POSITIVE,
  sparseFallback: SWITCH,
} as const;
const LIMITS_QUERY = { width: SIDE, height: SIDE } as const;
const PICTURE_QUERY = { ...LIMITS_QUERY, fill: TEXT } as const;
const POINT_QUERY = { left: NUMBER, top: NUMBER, units: TEXT } as const;
const REGION_QUERY = {
  ...POINT_QUERY,
  ...PICTURE_QUERY,
  exact: SWITCH,
  right: NUMBER,
  bottom: NUMBER,
  regionWidth: POSITIVE,
  regionHeight: POSITIVE,
  unitsWH: { enum: UNITS },
  magnification: POSITIVE,
  mm_x: POSITIVE,
  mm_y: POSITIVE,
} as const;
const SHEET_QUERY = {
  ...REGION_QUERY,
  frameList: FRAME_LIST,
  framesAcross: { type: "integer", minimum: 1 },
} as const;
const HISTOGRAM_QUERY = {
  ...REGION_QUERY,
  bins: INDEX,
  rangeMin: NUMBER,
  rangeMax: NUMBER,
  roundRange: SWITCH,
  density: SWITCH,
} as const;
const DEEP_ZOOM_QUERY = {
  tilesize: { type: "integer", enum: [16, 32, 64, 128, 256, 512, 1024, 2048, 4096], default: 256 },
  overlap: { type: "integer", minimum: 0, maximum: 256, default: 0 },
} as const;

/** Every parameter of every route. Each route's schema checks its own. */
interface Route {
  Params: TilePosition & { id: string; name: string; frame?: number };
  Querystring: PictureQuery &
    ViewOptions &
    HistogramOptions & {
      tilesize: number;
      overlap: number;
      edge?: string;
      stain?: StainChoice;
      frameList?: string;
      encoding?: string;
    };
}

type Request = FastifyRequest<Route>;

function framesIn(list: string | undefined): number[] | undefined {
  return list?.match(/\d+/g)?.map(Number);
}

async function readPixel(slide: Slide, query: RegionQuery): Promise<object> {
  const rect = rectOfQuery(
    slide,
    await inPixels(slide, {
      ...query,
      regionWidth: 1,
      regionHeight: 1,
      unitsWH: "base_pixels",
    } as const),
  );
  if (areaOf(rect) === 0) return {};
  const pixel = await slide.readRegion(rect);
  const [r, g, b] = toRgb(pixel, false).data;
  const alpha = slide.hasAlpha && {
    a: toRgb({ ...pixel, channels: 1, data: pixel.data.slice(-1) }, false).data[0],
  };
  const value = [...pixel.data];
  const raw = slide.sourceInfo.geo && {
    bands: Object.fromEntries(value.map((own, i) => [i + 1, own])),
  };
  return { value, ...(pixel.channels < 3 ? { l: r } : { r, g, b }), ...alpha, ...raw };
}

export function addTileRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  function route(
    path: string,
    query: object,
    handle: (slide: Slide, request: Request, reply: FastifyReply) => Promise<unknown>,
  ): void {
    const schema = {
      params: { type: "object", properties: PARAMS },
      querystring: { type: "object", properties: { ...VIEW_QUERY, ...query } },
    };
    app.get<Route>(`/api/v1/item/:id/tiles${path}`, { schema }, (request, reply) =>
      catalogue.withSlide(request.params.id, async (slide) =>
        handle(await viewOf(slide, { ...request.query, ...request.params }), request, reply),
      ),
    );
  }

  function imageRoute(
    path: string,
    query: object,
    render: (slide: Slide, request: Request, encoding: Encoding) => Promise<Uint8Array>,
  ): void {
    route(path, { ...IMAGE_QUERY, ...STAIN_QUERY, ...query }, (slide, request, reply) =>
      replyWithImage(request, reply, slide, async (encoding) => {
        const [file, { query: own, params }] = [await slide.frame(0), request];
        const isRaw = own.style !== undefined || own.encoding === "TILED";
        const shown = isRaw
          ? slide
          : await viewOf(file, { ...own, ...params, style: usualStyleOf(file) });
        return render(
          own.stain ? await stainedView(shown, own.stain, catalogue.study) : shown,
          request,
          encoding,
        );
      }),
    );
  }

  route("", {}, async (slide, { query }) => describeSlide(await slide.frame(0), query));
  route("/internal_metadata", {}, async (slide) => ({
    driver: slide.format,
    ...slide.properties,
    ...slide.sourceInfo.geo,
    keys: undefined,
  }));
  route("/bands", {}, bandsOf);
  route("/histogram", HISTOGRAM_QUERY, (slide, { query }) =>
    histogramOf(slide, { ...query, region: rectOfQuery(slide, query) }),
  );
  route("/pixel", { ...POINT_QUERY, frameList: FRAME_LIST }, async (slide, { query }) => {
    const [frames, file] = [framesIn(query.frameList), await slide.frame(0)];
    if (frames === undefined) return readPixel(slide, query);
    return Promise.all(
      frames.map(async (frame) => readPixel(await viewOf(file, { ...query, frame }), query)),
    );
  });

  for (const path of ["/zxy/:z/:x/:y", "/fzxy/:frame/:z/:x/:y"]) {
    imageRoute(path, { edge: TEXT }, (slide, { params, query }, encoding) =>
      readZoomTile(slide, params, encoding, query.edge),
    );
  }

  route("/dzi.dzi", DEEP_ZOOM_QUERY, async (slide, { query: { tilesize, overlap } }, reply) =>
    reply.type("text/xml").send(deepZoomDescriptor(slide, { tileSize: tilesize, overlap })),
  );
  imageRoute(
    "/dzi_files/:z/:x(^\\d+)_:y(^\\d+).:extension",
    DEEP_ZOOM_QUERY,
    (slide, { params, query }, encoding) =>
      readDeepZoomTile(
        slide,
        params,
        { tileSize: query.tilesize, overlap: query.overlap },
        encoding,
      ),
  );

  imageRoute("/thumbnail", PICTURE_QUERY, async (slide, { query }, encoding) => {
    // A projected image is a speck in its world.
    const { x: left, y: top, width: regionWidth, height: regionHeight } = slide.bounds;
    const data = query.projection ? { left, top, regionWidth, regionHeight } : {};
    const limits =
      query.width || query.height ? { width: query.width, height: query.height } : THUMBNAIL_LIMITS;
    return encodeImage(
      await readPicture(slide, { ...limits, ...data, fill: query.fill }),
      encoding.format,
      encoding,
    );
  });
  imageRoute("/region", REGION_QUERY, async (slide, { query }, encoding) => {
    if (query.encoding !== "TILED" || !slide.sourceInfo.geo)
      return encodeImage(await readPicture(slide, query), encoding.format, encoding);
    const [rect, size] = await locateRegion(slide, query);
    return encodeGeoRegion(slide, rect, await slide.readResized(rect, size));
  });
  imageRoute("/tile_frames", SHEET_QUERY, async (slide, { query }, encoding) => {
    const sheet = await readFrameSheet(await slide.frame(0), {
      ...query,
      frameList: framesIn(query.frameList),
    });
    return encodeImage(sheet, encoding.format, encoding);
  });

  route("/images", {}, async (slide) => slide.associatedImages);
  route("/images/:name/metadata", {}, async (slide, { params }) => {
    const { width, height } = await slide.readAssociatedImage(params.name);
    return { sizeX: width, sizeY: height };
  });
  imageRoute("/images/:name", LIMITS_QUERY, async (slide, { params, query }, encoding) => {
    const image = await slide.readAssociatedImage(params.name);
    const size = query.width || query.height ? checkPictureSize(fitWithin(image, query)) : image;
    return encodeImage(resize(image, size), encoding.format, encoding);
  });
}
