// What large_image's clients ask of the server as a whole.

import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { VERSION } from "../core/package.ts";
import { SLIDE_EXTENSIONS } from "../sources/open.ts";

const MEDIUM_PRIORITY = 4;

export function addLargeImageRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const extensions = Object.fromEntries(
    SLIDE_EXTENSIONS.map((extension) => [extension, MEDIUM_PRIORITY]),
  );
  app.get("/api/v1/large_image/sources", async () => ({
    histoloom: { extensions, mimeTypes: {}, version: VERSION },
  }));
  app.get("/api/v1/large_image/cache", async () => ({ tilesource: catalogue.usage }));
  app.put("/api/v1/large_image/cache/clear", async () => {
    const before = { tilesource: catalogue.usage };
    await catalogue.closeSlides();
    return {
      cacheCleared: new Date().toISOString(),
      before,
      after: { tilesource: catalogue.usage },
    };
  });
}
