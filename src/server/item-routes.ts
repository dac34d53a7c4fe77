import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { rightTo } from "../catalogue/folders.ts";
import { type Item, type ItemDetails, listSlideItems } from "../catalogue/items.ts";
import { allow } from "./access.ts";
import { type ById, COUNT, objectOf, TEXT } from "./schemas.ts";

/** The reply of /api/v1/item/:id. */
export interface OpenItem extends ItemDetails {
  readonly canWrite: boolean;
}

export function addItemRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  app.get<{ Querystring: { folderId?: string; offset?: number; limit?: number } }>(
    "/api/v1/item",
    {
      ...allow("reader"),
      schema: { querystring: objectOf({ folderId: TEXT, offset: COUNT, limit: COUNT }) },
    },
    async ({ person, query: { folderId, offset = 0, limit } }): Promise<Item[]> => {
      await catalogue.scanner.keepFresh();
      const readable = [...catalogue.folders.byId.values()].filter(
        (folder) => rightTo(folder, person) && folder.id === (folderId ?? folder.id),
      );
      const items = await listSlideItems(catalogue.db, new Set(readable.map(({ id }) => id)));
      return items.slice(offset, limit ? offset + limit : undefined);
    },
  );
  app.get<ById>(
    "/api/v1/item/:id",
    async ({ params: { id }, person }): Promise<OpenItem> => ({
      ...catalogue.get(id).item,
      canWrite: rightTo(catalogue.folderOf(id), person) === "write",
    }),
  );
}
