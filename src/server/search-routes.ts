import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { rightTo } from "../catalogue/folders.ts";
import { itemIdOfSlide } from "../catalogue/results.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Rect } from "../core/geometry.ts";
import { startWorkers, type WorkerPool } from "../core/workers.ts";
import { loadSharp } from "../formats/images.ts";
import { INDEX_MANIFEST } from "../search/manifest.ts";
import type { Hit } from "../search/searcher.ts";
import { exists } from "../storage/file.ts";
import { indexFolderOf } from "../study/indexing.ts";
import { readsEverything } from "./access.ts";
import type { SearchTask } from "./search-worker.ts";

/** One of the replies of /api/v1/item/:id/similar. */
export interface SimilarItem extends Omit<Hit, "path"> {
  readonly itemId: string;
}

interface Query extends Partial<Omit<Rect, "x" | "y">> {
  readonly left?: number;
  readonly top?: number;
  readonly k: number;
  readonly othersOnly?: boolean;
}

const MOST_HITS = 200;
const EDGES = ["left", "top", "width", "height"];

const QUERY = {
  type: "object",
  properties: {
    left: { type: "integer" },
    top: { type: "integer" },
    width: { type: "integer", minimum: 1 },
    height: { type: "integer", minimum: 1 },
    k: { type: "integer", minimum: 1, maximum: MOST_HITS, default: 12 },
    othersOnly: { type: "boolean" },
  },
  dependencies: Object.fromEntries(EDGES.map((edge) => [edge, EDGES])),
};

export async function hasIndex({ study }: Catalogue): Promise<boolean> {
  return study !== undefined && exists(join(await indexFolderOf(study.path), INDEX_MANIFEST));
}

async function startSearching(): Promise<WorkerPool<SearchTask, Hit[]>> {
  // If only the worker held sharp's libraries, its end would unload them, which crashes.
  await loadSharp();
  return startWorkers("dist/server/search-worker.js", { threads: 1 });
}

export function addSearchRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  let worker: ReturnType<typeof startSearching> | undefined;
  app.addHook("onClose", async () => (await worker)?.close());

  app.get<{ Params: { id: string }; Querystring: Query }>(
    "/api/v1/item/:id/similar",
    { schema: { querystring: QUERY } },
    async ({
      params,
      person,
      query: { left: x, top: y, width, height, k, othersOnly },
    }): Promise<SimilarItem[]> => {
      const { location, item } = catalogue.get(params.id);
      // The worker opens the file by itself, so it must first be one that may be opened.
      if (x !== undefined || !item.results) await catalogue.withSlide(params.id, async () => {});
      if (!(await hasIndex(catalogue)))
        throw new HistoloomError(
          "not-found",
          "There is no search index here. histoloom run makes one with the features.",
        );
      worker ??= startSearching();
      const region = x === undefined ? undefined : ({ x, y, width, height } as Rect);
      const task = {
        index: await indexFolderOf(catalogue.studyPath),
        location,
        region,
        // Hits in folders that the person may not read are dropped.
        k: readsEverything(catalogue, person) ? k : MOST_HITS,
        othersOnly,
        mpp: item.results?.mpp ?? undefined,
      };
      const hits = (await (await worker).run(task)).flatMap(({ path: _, ...hit }) => {
        const itemId = itemIdOfSlide(catalogue.db, hit.name);
        return itemId && rightTo(catalogue.folderOf(itemId), person) ? { itemId, ...hit } : [];
      });
      return hits.slice(0, k);
    },
  );
}
