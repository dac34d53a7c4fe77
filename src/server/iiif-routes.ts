// The IIIF Image API 3.0, at compliance level 2, under /iiif/3/{id}.

import type { FastifyInstance, FastifyRequest } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, intersect, type Rect, type Size } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import type { RgbImage } from "../core/raster.ts";
import { encodeImage, imageFormatOf, loadSharp } from "../formats/images.ts";
import { servedTileSize, zoomLevelCount } from "../sources/metadata.ts";
import { checkPictureSize, MAX_PICTURE } from "../sources/pictures.ts";
import type { Slide } from "../sources/slide.ts";
import { replyWithImage } from "./image-replies.ts";

type Params = Record<"id" | "region" | "size" | "rotation" | "file", string>;

const CONTEXT = "http://iiif.io/api/image/3/context.json";

function refusal(part: string, text: string): HistoloomError {
  return new HistoloomError("invalid-argument", `"${text}" is no IIIF ${part} of this image.`);
}

function regionOf(text: string, image: Size): Rect {
  const side = Math.min(image.width, image.height);
  if (text === "full") return boundsOf(image);
  if (text === "square")
    return {
      x: (image.width - side) >> 1,
      y: (image.height - side) >> 1,
      width: side,
      height: side,
    };
  const [, isShare, list = ""] = /^(pct:)?([\d.]+(?:,[\d.]+){3})$/.exec(text) ?? [];
  const [x, y, width, height] = list
    .split(",")
    .map((value, i) =>
      Math.round(Number(value) * (isShare ? (i % 2 ? image.height : image.width) / 100 : 1)),
    );
  const rect = intersect({ x, y, width, height }, boundsOf(image));
  if (areaOf(rect) > 0) return rect;
  throw refusal("region", text);
}

function sizeOf(text: string, region: Size): Size {
  const [, mayGrow, isMax, percent, keepsShape, width, height] =
    /^(\^)?(?:(max)|pct:([\d.]+)|(!)?(\d*),(\d*))$/.exec(text) ?? [];
  const [byWidth, byHeight] = [
    Number(width || Infinity) / region.width,
    Number(height || Infinity) / region.height,
  ];
  const largest = Math.min(
    MAX_PICTURE.side / Math.max(region.width, region.height),
    Math.sqrt(MAX_PICTURE.pixels / areaOf(region)),
  );
  const bounded = Math.min(
    isMax ? largest : Math.min(byWidth, byHeight),
    (isMax || keepsShape) && !mayGrow ? 1 : Infinity,
  );
  const scale = percent ? Number(percent) / 100 : bounded;
  const round = isMax ? Math.floor : Math.round;
  const size =
    width && height && !keepsShape
      ? { width: Number(width), height: Number(height) }
      : {
          width: Math.max(1, round(region.width * scale)),
          height: Math.max(1, round(region.height * scale)),
        };
  const grows = size.width > region.width || size.height > region.height;
  if (!(scale > 0 && scale < Infinity) || (grows && !mayGrow)) throw refusal("size", text);
  return checkPictureSize(size);
}

async function render(
  slide: Slide,
  { region, size, rotation }: Params,
  quality: string,
): Promise<RgbImage> {
  const [, mirrors, degrees] = /^(!)?(0|90|180|270|360)$/.exec(rotation) ?? [];
  if (degrees === undefined) throw refusal("rotation", rotation);
  const rect = regionOf(region, slide);
  const { data, width, height } = await slide.readResized(rect, sizeOf(size, rect), { rgb: true });
  const image = (await loadSharp())(data, { raw: { width, height, channels: 3 } })
    .flop(Boolean(mirrors))
    .rotate(Number(degrees))
    .greyscale(quality === "gray" || quality === "bitonal");
  const { data: pixels, info } = await (quality === "bitonal" ? image.threshold() : image)
    .raw()
    .toBuffer({ resolveWithObject: true });
  return { data: pixels, width: info.width, height: info.height, channels: info.channels };
}

function describe(
  slide: Slide,
  { protocol, host, params }: FastifyRequest<{ Params: Params }>,
): object {
  return {
    "@context": CONTEXT,
    id: `${protocol}://${host}/iiif/3/${params.id}`,
    type: "ImageService3",
    protocol: "http://iiif.io/api/image",
    profile: "level2",
    width: slide.width,
    height: slide.height,
    maxWidth: MAX_PICTURE.side,
    maxArea: MAX_PICTURE.pixels,
    tiles: [
      {
        ...servedTileSize(slide),
        scaleFactors: range(zoomLevelCount(slide)).map((level) => 2 ** level),
      },
    ],
    extraFormats: ["tif"],
    extraQualities: ["color", "gray", "bitonal"],
    extraFeatures: ["mirroring", "sizeUpscaling"],
  };
}

export function addIiifRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  app.get<{ Params: Params }>("/iiif/3/:id", ({ params }, reply) =>
    reply.redirect(`/iiif/3/${catalogue.get(params.id).item._id}/info.json`, 303),
  );
  app.get<{ Params: Params }>("/iiif/3/:id/info.json", (request, reply) =>
    catalogue.withSlide(request.params.id, async (slide) => {
      if (request.headers.accept?.includes("ld+json"))
        reply.type(`application/ld+json;profile="${CONTEXT}"`);
      return describe(slide, request);
    }),
  );
  app.get<{ Params: Params }>(
    "/iiif/3/:id/:region/:size/:rotation/:file",
    async (request, reply) => {
      const { params } = request;
      const [quality, format] = [
        /^(default|color|gray|bitonal)\.\w+$/.exec(params.file)?.[1],
        imageFormatOf(params.file),
      ];
      if (!quality || !format) throw refusal("quality and format", params.file);
      return catalogue.withSlide(params.id, (slide) =>
        replyWithImage(
          request,
          reply,
          slide,
          async () => encodeImage(await render(slide, params, quality), format),
          format,
        ),
      );
    },
  );
}
