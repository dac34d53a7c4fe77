// What every route that answers with a picture shares: encodings, caching and downloads.

import { createHash } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import { VERSION } from "../core/package.ts";
import type { ImageFormat } from "../formats/images.ts";
import type { Slide } from "../sources/slide.ts";
import type { Encoding } from "../sources/viewer-tiles.ts";
import { contentDisposition } from "./send-file.ts";

const FORMATS = {
  JPEG: "jpeg",
  JFIF: "jpeg",
  PNG: "png",
  TIFF: "tiff",
  TILED: "tiff",
} as const satisfies Record<string, ImageFormat>;

/** By Pillow's names, which large_image takes, and by the plain ones. */
const TIFF_COMPRESSIONS = {
  raw: "none",
  none: "none",
  tiff_lzw: "lzw",
  lzw: "lzw",
  tiff_adobe_deflate: "deflate",
  deflate: "deflate",
  packbits: "packbits",
  jpeg: "jpeg",
} as const;

export interface ImageQuery {
  readonly tiffCompression?: keyof typeof TIFF_COMPRESSIONS;
  readonly encoding?: keyof typeof FORMATS;
  readonly jpegQuality?: number;
  readonly jpegSubsampling?: number;
  readonly contentDisposition?: "inline" | "attachment";
  readonly contentDispositionFilename?: string;
}

export const IMAGE_QUERY = {
  encoding: { enum: Object.keys(FORMATS) },
  tiffCompression: { enum: Object.keys(TIFF_COMPRESSIONS) },
  jpegQuality: { type: "integer", minimum: 1, maximum: 100 },
  jpegSubsampling: { type: "integer", minimum: 0, maximum: 2 },
  contentDisposition: { enum: ["inline", "attachment"] },
  contentDispositionFilename: { type: "string", maxLength: 255 },
} as const;

/** Sends what `render` makes, unless the client holds it already. */
export async function replyWithImage(
  request: FastifyRequest,
  reply: FastifyReply,
  slide: Slide,
  render: (encoding: Encoding) => Promise<Uint8Array>,
  format: ImageFormat = FORMATS[(request.query as ImageQuery).encoding ?? "JPEG"],
): Promise<FastifyReply> {
  const query = request.query as ImageQuery;
  const identity = `${VERSION} ${slide.version} ${slide.mpp} ${request.url}`;
  const etag = `"${createHash("sha1").update(identity).digest("base64url")}"`;
  const caching = { etag, "cache-control": "private, max-age=3600" };
  if (request.headers["if-none-match"]?.includes(etag))
    return reply.code(304).headers(caching).send();

  const image = await render({
    format,
    pyramid: query.encoding === "TILED",
    quality: query.jpegQuality,
    compression: query.tiffCompression && TIFF_COMPRESSIONS[query.tiffCompression],
    subsample: Boolean(query.jpegSubsampling),
  });
  if (query.contentDisposition) {
    const name = query.contentDispositionFilename ?? `image.${format}`;
    reply.header("content-disposition", contentDisposition(query.contentDisposition, name));
  }
  return reply.headers(caching).type(`image/${format}`).send(image);
}
