// Folders, their lists and their tables.

import { randomUUID } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import type { FastifyInstance } from "fastify";
import {
  browse,
  type ListQuery,
  PAGE_SIZE,
  type PageQuery,
  selectRows,
} from "../catalogue/browse.ts";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { type Folder, isOnTheWay, lineageOf, rightTo } from "../catalogue/folders.ts";
import type { Person, Right } from "../catalogue/people.ts";
import { naturalKeyOf } from "../catalogue/ranking.ts";
import { formatItemTable } from "../catalogue/table-export.ts";
import { importTable } from "../catalogue/table-import.ts";
import { HistoloomError } from "../core/errors.ts";
import { allow } from "./access.ts";
import { type ById, COUNT, LIST_QUERY, objectOf, TEXT } from "./schemas.ts";
import { contentDisposition } from "./send-file.ts";

export interface FolderName {
  readonly _id: string;
  readonly name: string;
}

/** The reply of /api/v1/folder/:id. */
export interface OpenFolder extends FolderName {
  readonly path: string;
  /** Absent if the person may only pass through. */
  readonly right?: Right;
  /** From the top down, without the folder itself. */
  readonly ancestors: readonly FolderName[];
  /** The first of those that the person may see and whose name has `search` in it. */
  readonly folders: readonly FolderName[];
  readonly folderCount: number;
}

const MAX_PAGE = 1000;
/** An import is one transaction, during which the server answers nobody. This many take a second or two. */
const MAX_CELLS = 30_000;

function nameOf({ id, name }: Folder): FolderName {
  return { _id: id, name };
}

function describe(folder: Folder, person: Person, search: string): OpenFolder {
  const children = folder.children
    .filter((child) => child.name.toLowerCase().includes(search) && isOnTheWay(child, person))
    .map((child) => [naturalKeyOf(child.name), child] as const)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    ...nameOf(folder),
    path: folder.path,
    right: rightTo(folder, person),
    ancestors: lineageOf(folder).slice(1).reverse().map(nameOf),
    folders: children.slice(0, PAGE_SIZE).map(([, child]) => nameOf(child)),
    folderCount: children.length,
  };
}

export function addFolderRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const { folders, scanner, db } = catalogue;
  // Lists leave out what the person may not read, so passing through a folder is enough.
  const withQuery = (query: object): object => ({
    ...allow("passage"),
    schema: { querystring: objectOf(query) },
  });

  app.get<ById & { Querystring: { search?: string } }>(
    "/api/v1/folder/:id",
    withQuery({ search: TEXT }),
    async ({ params, person, query: { search = "" } }) => {
      await scanner.keepFresh();
      return describe(folders.get(params.id), person, search.toLowerCase());
    },
  );
  app.get<ById & { Querystring: PageQuery }>(
    "/api/v1/folder/:id/list",
    withQuery({
      ...LIST_QUERY,
      offset: COUNT,
      limit: { ...COUNT, maximum: MAX_PAGE },
      around: TEXT,
    }),
    async ({ params, person, query }) => {
      await scanner.keepFresh();
      return browse(catalogue, folders.get(params.id), person, query);
    },
  );
  app.post("/api/v1/folder/:id/scan", async () => {
    await catalogue.refresh();
    return {};
  });

  app.get<ById & { Querystring: ListQuery }>(
    "/api/v1/folder/:id/table.csv",
    withQuery(LIST_QUERY),
    async ({ params, person, query }, reply) => {
      const folder = folders.get(params.id);
      const rows = await selectRows(catalogue, folder, person, query);
      reply
        .type("text/csv; charset=utf-8")
        .header("content-disposition", contentDisposition("attachment", `${folder.name}.csv`));
      return reply.send(Readable.from(formatItemTable(db, rows)));
    },
  );
  app.addContentTypeParser("text/csv", { parseAs: "buffer" }, (_, bytes, done) =>
    done(null, bytes),
  );
  app.post<ById & { Querystring: { key?: string }; Body: unknown }>(
    "/api/v1/folder/:id/table.csv",
    { schema: { querystring: objectOf({ key: TEXT }) } },
    async ({ params, person, query: { key }, body }) => {
      if (!(body instanceof Uint8Array))
        throw new HistoloomError("invalid-argument", "Send the table as text/csv.");
      const path = join(catalogue.data, `${randomUUID()}.csv`);
      try {
        await writeFile(path, body);
        return await importTable(catalogue, path, folders.get(params.id), person, {
          key,
          maxCells: MAX_CELLS,
        });
      } catch (error) {
        if (error instanceof Error) error.message = error.message.replace(path, "The table");
        throw error;
      } finally {
        await rm(path, { force: true });
      }
    },
  );
}
