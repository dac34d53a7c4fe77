// The routes that change what an item's image is, as large_image has them.

import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import type { ItemDetails } from "../catalogue/items.ts";
import { HistoloomError } from "../core/errors.ts";
import { COMPRESSIONS } from "../formats/tiff/write-tiles.ts";
import { slideNameOf } from "../sources/open.ts";
import { type SlidePyramidOptions, writeSlidePyramid } from "../sources/pyramid/from-slide.ts";

interface Route {
  Params: { id: string };
  Querystring: Pick<SlidePyramidOptions, "tileSize" | "compression" | "quality"> & {
    fileId?: string;
    force?: boolean;
  };
}

const QUERY = {
  fileId: { type: "string" },
  force: { type: "boolean" },
  tileSize: { type: "integer", minimum: 16, maximum: 4096, multipleOf: 16 },
  compression: { enum: Object.keys(COMPRESSIONS) },
  quality: { type: "integer", minimum: 1, maximum: 100 },
} as const;

async function convert(
  catalogue: Catalogue,
  id: string,
  { tileSize, compression, quality }: Route["Querystring"],
): Promise<ItemDetails> {
  const { name, folderId } = catalogue.get(id).item;
  const recompress = tileSize !== undefined || quality !== undefined;
  return catalogue.withSlide(id, (slide) =>
    catalogue.addFile(folderId, `${slideNameOf(name)}.tiff`, (path) =>
      writeSlidePyramid(path, slide, { tileSize, compression, quality, recompress }),
    ),
  );
}

async function mark(catalogue: Catalogue, id: string): Promise<ItemDetails> {
  if (!catalogue.get(id).item.isImage) {
    catalogue.markAsImage(id, true);
    await catalogue
      .withSlide(id, async () => {})
      .catch((error) => {
        catalogue.markAsImage(id, false);
        throw error;
      });
  }
  return catalogue.get(id).item;
}

export function addConversionRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const path = "/api/v1/item/:id/tiles";
  const schema = { querystring: { type: "object", properties: QUERY } };
  app.post<Route>(path, { schema }, async ({ params: { id }, query }) => {
    if ((query.fileId ?? id) !== id)
      throw new HistoloomError("invalid-argument", "An item is one file, whose id is its own.");
    const item = await mark(catalogue, id);
    return query.force ? convert(catalogue, id, query) : item;
  });
  app.post<Route>(`${path}/convert`, { schema }, ({ params, query }) =>
    convert(catalogue, params.id, query),
  );
  app.delete<Route>(path, async ({ params: { id } }) => {
    const deleted = catalogue.get(id).item.isImage;
    catalogue.markAsImage(id, false);
    return { deleted };
  });
}
