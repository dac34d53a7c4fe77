import type { FastifyInstance, FastifyRequest } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { resolveConfig } from "../catalogue/config.ts";
import {
  changePresets,
  offerPresets,
  type PresetOffer,
  readPresets,
} from "../catalogue/presets.ts";
import type { Mapping } from "../catalogue/values.ts";
import { HistoloomError } from "../core/errors.ts";
import { type ById, type ByName, objectOf, SWITCH } from "./schemas.ts";

const STORED = "/api/v1/item/:id/internal_metadata/presets";
const OFFERED = "/api/v1/item/:id/presets";

export function addPresetRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const { db } = catalogue;
  async function offer({ params: { id }, person }: FastifyRequest<ById>): Promise<PresetOffer> {
    const { config = {} } = await resolveConfig(catalogue, catalogue.folderOf(id), person);
    return catalogue.withSlide(id, async (slide) =>
      offerPresets(slide, readPresets(db, id), config),
    );
  }

  // The whole list, as large_image has it.
  app.get<ById>(STORED, async ({ params }) => readPresets(db, params.id));
  app.put<ById>(STORED, async ({ params, body }) => changePresets(db, params.id, () => body));
  app.delete<ById>(STORED, async ({ params }) => changePresets(db, params.id, () => []));

  // One at a time, so that two people who save different presets keep both.
  app.get<ById>(OFFERED, offer);
  app.put<ByName & { Querystring: { overwrite?: boolean }; Body: Mapping }>(
    `${OFFERED}/:name`,
    { schema: { querystring: objectOf({ overwrite: SWITCH }), body: objectOf({}) } },
    async (request) => {
      const { params, query, body } = request;
      changePresets(db, params.id, (presets) => {
        const others = presets.filter(({ name }) => name !== params.name);
        if (others.length < presets.length && !query.overwrite)
          throw new HistoloomError("conflict", `There is a preset named ${params.name} already.`);
        return [...others, { ...body, name: params.name }];
      });
      return offer(request);
    },
  );
  app.delete<ByName>(`${OFFERED}/:name`, async (request) => {
    const { params } = request;
    changePresets(db, params.id, (presets) => presets.filter(({ name }) => name !== params.name));
    return offer(request);
  });
}
