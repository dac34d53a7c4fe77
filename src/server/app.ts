import swagger from "@fastify/swagger";
import Fastify, { type FastifyError, type FastifyInstance } from "fastify";
import { type ErrorCode, HistoloomError } from "../core/errors.ts";
import { packagePath, VERSION } from "../core/package.ts";
import type { Catalogue } from "./catalogue.ts";
import { addIiifRoutes } from "./iiif-routes.ts";
import { addLargeImageRoutes } from "./large-image-routes.ts";
import { addSearchRoutes } from "./search-routes.ts";
import { sendFile } from "./send-file.ts";
import { addStudyRoutes } from "./study-routes.ts";
import { addTileRoutes } from "./tile-routes.ts";

const STATUS_CODES: Readonly<Record<ErrorCode, number>> = {
  "invalid-argument": 400,
  unsupported: 400,
  corrupt: 400,
  "too-large": 400,
  "mpp-unknown": 400,
  "not-found": 404,
  "bad-tile": 500,
  io: 500,
  diverged: 500,
};

const LOOPBACK_NAMES = new Set(["localhost", "127.0.0.1", "[::1]"]);

const WEB_FILES = {
  "/": "index.html",
  "/app.js": "app.js",
  "/app.css": "app.css",
  "/icon.svg": "icon.svg",
};

const SECURITY_HEADERS = {
  "content-security-policy":
    "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; worker-src blob:",
  "x-content-type-options": "nosniff",
};

export function createApp(catalogue: Catalogue): FastifyInstance {
  const app = Fastify({ forceCloseConnections: true });

  app.addHook("onRequest", (request, reply, done) => {
    reply.headers(SECURITY_HEADERS);
    // Otherwise a web page could read the slides by pointing its own domain at this machine.
    if (LOOPBACK_NAMES.has(request.hostname.toLowerCase())) done();
    else reply.code(403).send({ message: "This server answers only to localhost." });
  });
  app.setErrorHandler((error: FastifyError | HistoloomError, _, reply) => {
    const status =
      error instanceof HistoloomError ? STATUS_CODES[error.code] : (error.statusCode ?? 500);
    reply.code(status).send({ message: error.message });
  });
  app.addHook("onClose", () => catalogue.close());

  for (const [url, name] of Object.entries(WEB_FILES)) {
    app.get(url, (_, reply) => sendFile(reply, packagePath(`dist/web/${name}`)));
  }
  app.get("/api/v1/openapi.json", async () => app.swagger());
  // The description covers the routes that are added after its plugin has loaded.
  app
    .register(swagger, { openapi: { info: { title: "Histoloom", version: VERSION } } })
    .after(() => {
      for (const add of [
        addStudyRoutes,
        addSearchRoutes,
        addTileRoutes,
        addLargeImageRoutes,
        addIiifRoutes,
      ])
        add(app, catalogue);
    });
  return app;
}
