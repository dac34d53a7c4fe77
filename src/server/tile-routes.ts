// The routes under /api/v1/item/{id}/tiles, as large_image has them.

import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, fitWithin, type Rect, type Size } from "../core/geometry.ts";
import { encodeImage } from "../formats/images.ts";
import { resize } from "../imaging/resample.ts";
import { metadataOf } from "../sources/metadata.ts";
import {
  outputSizeOfQuery,
  type RegionQuery,
  rectOfQuery,
  UNITS,
} from "../sources/region-query.ts";
import { type Slide, THUMBNAIL_LIMITS } from "../sources/slide.ts";
import {
  deepZoomDescriptor,
  type Encoding,
  readDeepZoomTile,
  readZoomTile,
  type TilePosition,
} from "../sources/viewer-tiles.ts";
import type { Catalogue } from "./catalogue.ts";
import { IMAGE_QUERY, replyWithImage } from "./image-replies.ts";

const MAX_OUTPUT_SIDE = 16_384;
const MAX_OUTPUT_PIXELS = 8192 ** 2;

const INDEX = { type: "integer" } as const;
const NUMBER = { type: "number" } as const;
const POSITIVE = { type: "number", exclusiveMinimum: 0 } as const;
const SIDE = { type: "integer", minimum: 2, maximum: MAX_OUTPUT_SIDE } as const;
const PARAMS = { z: INDEX, x: INDEX, y: INDEX, frame: IMAGE_QUERY.frame } as const;
const LIMITS_QUERY = { width: SIDE, height: SIDE } as const;
const POINT_QUERY = { left: NUMBER, top: NUMBER, units: { enum: UNITS } } as const;
const REGION_QUERY = {
  ...POINT_QUERY,
  ...LIMITS_QUERY,
  right: NUMBER,
  bottom: NUMBER,
  regionWidth: POSITIVE,
  regionHeight: POSITIVE,
  unitsWH: { enum: UNITS },
  magnification: POSITIVE,
  mm_x: POSITIVE,
  mm_y: POSITIVE,
} as const;
const DEEP_ZOOM_QUERY = {
  tilesize: { type: "integer", enum: [16, 32, 64, 128, 256, 512, 1024, 2048, 4096], default: 256 },
  overlap: { type: "integer", minimum: 0, maximum: 256, default: 0 },
} as const;

/** Every parameter of every route. Each route's schema checks its own. */
interface Route {
  Params: TilePosition & { id: string; name: string };
  Querystring: RegionQuery & { tilesize: number; overlap: number; edge?: string };
}

type Request = FastifyRequest<Route>;

function checkOutputSize(size: Size): Size {
  if (areaOf(size) <= MAX_OUTPUT_PIXELS && Math.max(size.width, size.height) <= MAX_OUTPUT_SIDE)
    return size;
  const message = `${size.width}×${size.height} pixels are too many for one reply. Ask for a smaller width or region.`;
  throw new HistoloomError("too-large", message);
}

async function encodeRegion(
  slide: Slide,
  rect: Rect,
  size: Size,
  encoding: Encoding,
): Promise<Uint8Array> {
  if (areaOf(rect) === 0)
    throw new HistoloomError("invalid-argument", "The region lies outside the image.");
  const image = await slide.readResized(rect, checkOutputSize(size), { rgb: true });
  return encodeImage(image, encoding.format, encoding);
}

async function readPixel(slide: Slide, query: RegionQuery): Promise<object> {
  const rect = rectOfQuery(slide, {
    ...query,
    regionWidth: 1,
    regionHeight: 1,
    unitsWH: "base_pixels",
  });
  if (areaOf(rect) === 0) return {};
  const pixel = await slide.readRegion(rect);
  const [r, g, b] = slide.toRgb(pixel).data;
  return { value: [...pixel.data], ...(pixel.channels < 3 ? { l: r } : { r, g, b }) };
}

export function addTileRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  function route(
    path: string,
    query: object,
    handle: (slide: Slide, request: Request, reply: FastifyReply) => Promise<unknown>,
  ): void {
    const schema = {
      params: { type: "object", properties: PARAMS },
      querystring: { type: "object", properties: query },
    };
    app.get<Route>(`/api/v1/item/:id/tiles${path}`, { schema }, (request, reply) =>
      catalogue.withSlide(request.params.id, (slide) => handle(slide, request, reply)),
    );
  }

  function imageRoute(
    path: string,
    query: object,
    render: (slide: Slide, request: Request, encoding: Encoding) => Promise<Uint8Array>,
  ): void {
    route(path, { ...IMAGE_QUERY, ...query }, (slide, request, reply) =>
      replyWithImage(request, reply, slide, (encoding) => render(slide, request, encoding)),
    );
  }

  route("", {}, async (slide) => metadataOf(slide));
  route("/internal_metadata", {}, async (slide) => slide.properties);
  route("/pixel", POINT_QUERY, (slide, { query }) => readPixel(slide, query));

  for (const path of ["/zxy/:z/:x/:y", "/fzxy/:frame/:z/:x/:y"]) {
    imageRoute(
      path,
      { edge: { enum: ["crop", "true", "false"] } },
      (slide, { params, query }, encoding) =>
        readZoomTile(slide, params, encoding, query.edge === "crop" || query.edge === "true"),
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

  imageRoute("/thumbnail", LIMITS_QUERY, (slide, { query }, encoding) => {
    const size = fitWithin(slide, query.width || query.height ? query : THUMBNAIL_LIMITS);
    return encodeRegion(slide, boundsOf(slide), size, encoding);
  });
  imageRoute("/region", REGION_QUERY, (slide, { query }, encoding) => {
    const rect = rectOfQuery(slide, query);
    return encodeRegion(slide, rect, outputSizeOfQuery(slide, rect, query), encoding);
  });

  route("/images", {}, async (slide) => slide.associatedImages);
  route("/images/:name/metadata", {}, async (slide, { params }) => {
    const { width, height } = await slide.readAssociatedImage(params.name);
    return { sizeX: width, sizeY: height };
  });
  imageRoute("/images/:name", LIMITS_QUERY, async (slide, { params, query }, encoding) => {
    const image = await slide.readAssociatedImage(params.name);
    const size = query.width || query.height ? checkOutputSize(fitWithin(image, query)) : image;
    return encodeImage(resize(image, size), encoding.format, encoding);
  });
}
