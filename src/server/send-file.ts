import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { extname } from "node:path";
import type { FastifyReply } from "fastify";
import { explainFileErrors } from "../storage/file-errors.ts";

const TYPES: Readonly<Record<string, string>> = {
  ".css": "text/css; charset=utf-8",
  ".csv": "text/csv; charset=utf-8",
  ".geojson": "application/geo+json",
  ".html": "text/html; charset=utf-8",
  ".jpg": "image/jpeg",
  ".js": "text/javascript; charset=utf-8",
  ".json": "application/json",
  ".png": "image/png",
  ".svg": "image/svg+xml",
};

/** Streams a file that may change, so clients ask each time whether it has. `path` must be our own. */
export async function sendFile(reply: FastifyReply, path: string): Promise<FastifyReply> {
  const { size, mtimeMs } = await explainFileErrors("read", path, () => stat(path));
  const etag = `"${size}-${mtimeMs}"`;
  reply.headers({ etag, "cache-control": "private, no-cache" });
  if (reply.request.headers["if-none-match"] === etag) return reply.code(304).send();
  const type = TYPES[extname(path)] ?? "application/octet-stream";
  return reply.type(type).header("content-length", size).send(createReadStream(path));
}
