import swagger from "@fastify/swagger";
import Fastify, { type FastifyError, type FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { type ErrorCode, HistoloomError } from "../core/errors.ts";
import { VERSION } from "../core/package.ts";
import { allow, guardRoutes } from "./access.ts";
import { addAccountRoutes } from "./account-routes.ts";
import { addAnnotationFileRoutes } from "./annotation-file-routes.ts";
import { addAnnotationRoutes } from "./annotation-routes.ts";
import { addConversionRoutes } from "./conversion-routes.ts";
import { addDocumentRoutes } from "./document-routes.ts";
import { addFolderRoutes } from "./folder-routes.ts";
import { Gate } from "./gate.ts";
import { addIiifRoutes } from "./iiif-routes.ts";
import { addItemRoutes } from "./item-routes.ts";
import { addLargeImageRoutes } from "./large-image-routes.ts";
import { addLoginRoutes } from "./login-routes.ts";
import { addMetadataRoutes } from "./metadata-routes.ts";
import { addPresetRoutes } from "./preset-routes.ts";
import { addRunRoutes } from "./run-routes.ts";
import { addSearchRoutes } from "./search-routes.ts";
import { addWebFiles } from "./send-file.ts";
import { addSettingsRoutes } from "./settings-routes.ts";
import { addStudyRoutes } from "./study-routes.ts";
import { addTileRoutes } from "./tile-routes.ts";
import { addViewingRoutes } from "./viewing-routes.ts";
import { addWorkspaceRoutes } from "./workspace-routes.ts";

const STATUS_CODES: Readonly<Record<ErrorCode, number>> = {
  "invalid-argument": 400,
  unsupported: 400,
  corrupt: 400,
  "too-large": 400,
  "mpp-unknown": 400,
  "not-found": 404,
  conflict: 409,
  "bad-tile": 500,
  io: 500,
  diverged: 500,
};

const USUAL_HEADERS = {
  "content-security-policy":
    "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; worker-src blob:; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  // A route may let the browser keep its reply, but then only for whoever asked for it.
  "cache-control": "no-store",
  vary: "cookie, authorization, girder-token",
};

const TEXT_TYPES = /^(text|application)\/(x-)?(yaml|girder-ini)\b/;

const ROUTES: readonly ((app: FastifyInstance, catalogue: Catalogue, gate: Gate) => void)[] = [
  addWebFiles,
  addWorkspaceRoutes,
  addLoginRoutes,
  addAccountRoutes,
  addFolderRoutes,
  addItemRoutes,
  addMetadataRoutes,
  addDocumentRoutes,
  addRunRoutes,
  addAnnotationRoutes,
  addAnnotationFileRoutes,
  addPresetRoutes,
  addSettingsRoutes,
  addStudyRoutes,
  addViewingRoutes,
  addSearchRoutes,
  addTileRoutes,
  addConversionRoutes,
  addLargeImageRoutes,
  addIiifRoutes,
];

/** Closing it closes the catalogue. */
export function createApp(catalogue: Catalogue, gate: Gate = new Gate({})): FastifyInstance {
  const app = Fastify({
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 1000 },
    trustProxy: gate.isBehindProxy && "loopback",
  });
  app.decorate("catalogue", catalogue);
  app.addHook("onRequest", (_, reply, done) => {
    reply.headers(USUAL_HEADERS);
    done();
  });
  guardRoutes(app, gate);
  app.setErrorHandler((error: FastifyError | HistoloomError, _, reply) => {
    const status =
      error instanceof HistoloomError ? STATUS_CODES[error.code] : (error.statusCode ?? 500);
    // Where the archive lies on this machine is nothing that a client needs to know.
    reply.code(status).send({ message: error.message.replaceAll(`${catalogue.root}/`, "") });
  });
  app.addContentTypeParser(TEXT_TYPES, { parseAs: "string" }, (_, text, done) => done(null, text));
  app.addHook("onClose", () => catalogue.close());

  // The description covers the routes that are added after its plugin has loaded.
  app
    .register(swagger, { openapi: { info: { title: "Histoloom", version: VERSION } } })
    .after(() => {
      app.get("/api/v1/openapi.json", allow("reader"), async () => app.swagger());
      for (const add of ROUTES) add(app, catalogue, gate);
    });
  return app;
}
