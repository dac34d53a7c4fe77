import type { FastifyInstance } from "fastify";
import { type ListQuery, selectRows } from "../catalogue/browse.ts";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { rightTo } from "../catalogue/folders.ts";
import { isImage, readItem, readRows } from "../catalogue/items.ts";
import { batchesOf, pacer } from "../catalogue/pacing.ts";
import type { Person } from "../catalogue/people.ts";
import { type Chosen, type Run, type RunChoices, Runs } from "../catalogue/runs.ts";
import { hasSlideExtension } from "../sources/open.ts";
import { allow, Refusal } from "./access.ts";
import { type ById, LIST_QUERY, objectOf, TEXT, TEXTS } from "./schemas.ts";

/** The slides of a run: by id, or all that a folder's list holds. */
export interface RunRequest {
  readonly items?: readonly string[];
  readonly list?: ListQuery & { readonly folderId: string };
  readonly settings?: RunChoices;
}

/** The reply of GET /api/v1/run. */
export interface RunOverview {
  readonly runs: readonly Run[];
  readonly settings: RunChoices;
}

const CHOICES = {
  ...objectOf({ mpp: { type: "number" }, staining: TEXT, skip: TEXTS, nucleiMethod: TEXT }),
  // Others, such as the path of a model, are dropped.
  additionalProperties: false,
};

const REQUEST = objectOf({
  items: TEXTS,
  list: objectOf({ ...LIST_QUERY, folderId: TEXT }, "folderId"),
  settings: CHOICES,
});

async function slidesOf(
  catalogue: Catalogue,
  { items = [], list }: RunRequest,
  person: Person,
): Promise<Chosen[]> {
  const { db, folders } = catalogue;
  const listed = list ? await selectRows(catalogue, folders.get(list.folderId), person, list) : [];
  const rows = new Set([...listed, ...items.map((id) => readItem(db, id).row)]);
  const [slides, pace] = [[] as Chosen[], pacer()];
  for (const batch of batchesOf([...rows], 500)) {
    for (const record of readRows(db, batch)) {
      const { id, location, slide, name, folder } = record;
      if (rightTo(folders.get(folder), person) !== "write")
        throw new Refusal(
          403,
          "A run needs the right to write to the folder of each of its slides.",
        );
      if (isImage(record) && (hasSlideExtension(name) || slide))
        slides.push({ id, location, slide });
    }
    await pace();
  }
  return slides;
}

export function addRunRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const runs = new Runs(catalogue);
  app.addHook("preClose", () => runs.close());

  app.get("/api/v1/run", allow("user"), async ({ person }): Promise<RunOverview> => {
    const { mpp, staining, skip, nucleiMethod } = runs.settings;
    return { runs: runs.list(person), settings: { mpp, staining, skip, nucleiMethod } };
  });
  app.post<{ Body: RunRequest }>(
    "/api/v1/run",
    { ...allow("user"), schema: { body: REQUEST } },
    async ({ body, person }) =>
      runs.start(await slidesOf(catalogue, body, person), body.settings ?? {}, person),
  );
  app.delete<ById>("/api/v1/run/:id", allow("user"), async ({ params, person }) =>
    runs.stop(params.id, person),
  );
}
