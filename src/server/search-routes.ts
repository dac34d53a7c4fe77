import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import { HistoloomError } from "../core/errors.ts";
import type { Rect } from "../core/geometry.ts";
import { startWorkers, type WorkerPool } from "../core/workers.ts";
import { loadSharp } from "../formats/images.ts";
import { INDEX_MANIFEST } from "../search/manifest.ts";
import type { Hit } from "../search/searcher.ts";
import { exists } from "../storage/file.ts";
import { indexFolderOf } from "../study/indexing.ts";
import { type Catalogue, idOf } from "./catalogue.ts";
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

const EDGES = ["left", "top", "width", "height"];

const QUERY = {
  type: "object",
  properties: {
    left: { type: "integer" },
    top: { type: "integer" },
    width: { type: "integer", minimum: 1 },
    height: { type: "integer", minimum: 1 },
    k: { type: "integer", minimum: 1, maximum: 200, default: 12 },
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
      query: { left: x, top: y, width, height, k, othersOnly },
    }): Promise<SimilarItem[]> => {
      const { location, item } = catalogue.get(params.id);
      if (!(await hasIndex(catalogue)))
        throw new HistoloomError(
          "not-found",
          "There is no search index here. histoloom run makes one with the features.",
        );
      worker ??= startSearching();
      const region = x === undefined ? undefined : ({ x, y, width, height } as Rect);
      const task = {
        index: await indexFolderOf(catalogue.root),
        location,
        region,
        k,
        othersOnly,
        mpp: item.results?.mpp ?? undefined,
      };
      return (await (await worker).run(task)).map(({ path: _, ...hit }) => ({
        itemId: idOf(hit.name),
        ...hit,
      }));
    },
  );
}
