import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { extname } from "node:path";
import type { FastifyInstance, FastifyReply } from "fastify";
import { packagePath } from "../core/package.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { allow } from "./access.ts";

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

const REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

const WEB_FILES = ["index.html", "app.js", "app.css", "editor.js", "icon.svg"];

/** Streams a file that may change, so clients ask each time whether it has. */
export async function streamFile(
  reply: FastifyReply,
  path: string,
  type: string = TYPES[extname(path)] ?? "application/octet-stream",
): Promise<FastifyReply> {
  const { size, mtimeMs } = await explainFileErrors("read", path, () => stat(path));
  const etag = `"${size}-${mtimeMs}"`;
  reply.headers({ etag, "cache-control": "private, no-cache" });
  if (reply.request.headers["if-none-match"] === etag) return reply.code(304).send();
  return reply.type(type).header("content-length", size).send(createReadStream(path));
}

/** Sends one of the study's files, unless it is a link that leads elsewhere. */
export async function sendFile(reply: FastifyReply, path: string): Promise<FastifyReply> {
  reply.server.catalogue.fence.check(path);
  // A study may come from anyone, and its report must not act with the reader's rights.
  if (extname(path) === ".html") reply.header("content-security-policy", REPORT_POLICY);
  return streamFile(reply, path);
}

export function addWebFiles(app: FastifyInstance): void {
  for (const name of WEB_FILES) {
    app.get(name === "index.html" ? "/" : `/${name}`, allow("public"), (_, reply) =>
      streamFile(reply, packagePath(`dist/web/${name}`)),
    );
  }
}

/** RFC 6266, in the form that can carry any name. */
export function contentDisposition(kind: "inline" | "attachment", fileName: string): string {
  const encoded = encodeURIComponent(fileName).replace(
    /['()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16)}`,
  );
  return `${kind}; filename*=UTF-8''${encoded}`;
}
