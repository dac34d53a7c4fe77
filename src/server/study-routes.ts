// What a study has found out about each item.

import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { HistoloomError } from "../core/errors.ts";
import { centroidsOf, readNucleiBlock } from "../study/nuclei-store.ts";
import { listOverlays, overlayPathOf } from "../study/overlays.ts";
import { FILES } from "../study/results.ts";
import type { SlideFolder } from "../study/slide-folder.ts";
import { REPORT, TABLE } from "../study/study.ts";
import { allow } from "./access.ts";
import { sendFile } from "./send-file.ts";

export function addStudyRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  function resultsOf(id: string): SlideFolder {
    const { results } = catalogue.get(id);
    if (results) return results;
    throw new HistoloomError("not-found", "This slide has no results. Start a run on it.");
  }

  for (const name of [REPORT, TABLE]) {
    app.get(`/${name}`, allow("everything"), (_, reply) =>
      catalogue.study ? sendFile(reply, join(catalogue.studyPath, name)) : reply.callNotFound(),
    );
  }

  for (const name of Object.values(FILES)) {
    app.get<{ Params: { id: string } }>(`/api/v1/item/:id/results/${name}`, ({ params }, reply) =>
      sendFile(reply, resultsOf(params.id).pathOf(name)),
    );
  }

  app.get<{ Params: { id: string } }>("/api/v1/item/:id/overlays", async ({ params }) => {
    const { results } = catalogue.get(params.id);
    return results ? listOverlays(results) : [];
  });
  app.get<{ Params: { id: string; overlay: string } }>(
    "/api/v1/item/:id/overlays/:overlay(^[0-9a-f]+$)",
    ({ params }, reply) => sendFile(reply, overlayPathOf(resultsOf(params.id), params.overlay)),
  );

  app.get<{
    Params: { id: string; block: number };
    Querystring: { detail?: "outlines" | "centroids" };
  }>(
    "/api/v1/item/:id/nuclei/:block",
    {
      schema: {
        params: { type: "object", properties: { block: { type: "integer" } } },
        querystring: {
          type: "object",
          properties: { detail: { enum: ["outlines", "centroids"] } },
        },
      },
    },
    async ({ params, query }, reply) => {
      const collection = await readNucleiBlock(resultsOf(params.id), params.block);
      if (query.detail === "centroids")
        return centroidsOf(JSON.parse(collection.toString()).features);
      return reply.type("application/geo+json").send(collection);
    },
  );
}
