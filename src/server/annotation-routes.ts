import type { FastifyInstance } from "fastify";
import { annotationsOf } from "../catalogue/annotation-files.ts";
import { type AnnotationEdit, saveAnnotationSet } from "../catalogue/annotations.ts";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { type ById, COUNT, objectOf } from "./schemas.ts";

const PATH = "/api/v1/item/:id/annotations";
const MAX_BYTES = 32 * 2 ** 20;

export function addAnnotationRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  app.get<ById & { Querystring: { revision?: number } }>(
    PATH,
    { schema: { querystring: objectOf({ revision: COUNT }) } },
    ({ params, query }) => annotationsOf(catalogue, params.id, query.revision),
  );
  app.put<ById & { Body: AnnotationEdit }>(
    PATH,
    {
      bodyLimit: MAX_BYTES,
      schema: {
        body: objectOf(
          // A file from QuPath has no revision, and is added to what is there.
          { revision: { ...COUNT, default: 0 }, features: { type: "array" } },
          "features",
        ),
      },
    },
    async ({ params: { id }, body: { revision, features }, person }) => {
      await annotationsOf(catalogue, id, 0);
      return saveAnnotationSet(catalogue.db, id, { revision, features }, person);
    },
  );
}
