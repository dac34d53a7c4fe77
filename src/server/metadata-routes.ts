import type { FastifyInstance, FastifyRequest } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { resolveConfig } from "../catalogue/config.ts";
import { derivedMetaOf, type ItemDetails, readItem } from "../catalogue/items.ts";
import { type Rule, readListConfig } from "../catalogue/list-schema.ts";
import {
  editMetadata,
  historyOf,
  type LoggedEdit,
  type MetadataEdit,
} from "../catalogue/metadata.ts";
import { rulesFor } from "../catalogue/rules.ts";
import type { Mapping } from "../catalogue/values.ts";
import { mapValues } from "../core/groups.ts";
import { type ById, objectOf } from "./schemas.ts";

/** The reply of GET /api/v1/item/:id/metadata. */
export interface MetadataSheet {
  readonly description: string;
  /** What people entered, and what comes from the file and the study. */
  readonly typed: Mapping;
  readonly derived: Mapping;
  /** `itemMetadata`. */
  readonly rules: readonly Rule[];
  readonly history: readonly LoggedEdit[];
}

const PATH = "/api/v1/item/:id/metadata";
const CHANGE = objectOf({ value: {}, was: {} }, "value");

export function addMetadataRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const { db } = catalogue;
  async function edit(request: FastifyRequest<ById>, changes: MetadataEdit): Promise<ItemDetails> {
    const [{ id }, { person }] = [request.params, request];
    editMetadata(
      db,
      id,
      changes,
      await rulesFor(catalogue, catalogue.folderOf(id), person),
      person,
    );
    return catalogue.get(id).item;
  }

  app.get<ById>(PATH, async ({ params: { id }, person }): Promise<MetadataSheet> => {
    const { config } = await resolveConfig(catalogue, catalogue.folderOf(id), person);
    const record = readItem(db, id);
    return {
      description: record.description,
      typed: JSON.parse(record.meta),
      derived: derivedMetaOf(record),
      rules: readListConfig(config).lists.itemMetadata,
      history: historyOf(db, id),
    };
  });
  app.patch<ById & { Body: MetadataEdit }>(
    PATH,
    {
      schema: {
        body: objectOf({
          meta: { type: "object", additionalProperties: CHANGE },
          description: CHANGE,
        }),
      },
    },
    (request) => edit(request, request.body),
  );
  // As Girder has it: the given keys are set, and null removes one.
  app.put<ById & { Body: Mapping }>(PATH, { schema: { body: objectOf({}) } }, (request) =>
    edit(request, { meta: mapValues(request.body, (value) => ({ value })) }),
  );
}
