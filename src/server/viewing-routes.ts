// What the slide page asks about an image, beyond large_image's routes.

import type { FastifyInstance } from "fastify";
import { z } from "zod";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { resolveConfig } from "../catalogue/config.ts";
import type { Point } from "../core/geometry.ts";
import { WGS84 } from "../formats/georeference.ts";
import { isGeographic } from "../sources/geo/crs.ts";
import { fromPixels, requireGeo } from "../sources/geo/places.ts";
import type { Slide } from "../sources/slide.ts";
import type { StainFit, StainMethod } from "../stain/methods.ts";
import { type ById, COUNT, objectOf } from "./schemas.ts";
import { STAIN_QUERY, type StainChoice, stainFitOf } from "./stain-views.ts";

const LEVEL = z.int().min(0).max(255);
const NAME = z.union([z.string().min(1), z.number().transform(String)]);

const CLASS = z.preprocess(
  (given) => (typeof given === "object" ? given : { name: given }),
  z.object({
    name: NAME,
    color: z
      .union([z.string(), z.tuple([LEVEL, LEVEL, LEVEL])])
      .optional()
      .catch(undefined),
  }),
);

/** One of a folder's `annotationClasses`. Its colour is CSS, or three levels. */
export type ConfiguredClass = z.infer<typeof CLASS>;

/** The reply of /api/v1/item/:id/viewing. */
export interface Viewing {
  /** The method that `stain=study` stands for. */
  readonly studyStain?: StainMethod;
  readonly classes?: readonly ConfiguredClass[];
}

export type StainNotice = Pick<StainFit, "notice">;

export interface MapPlace {
  readonly longitude: number;
  readonly latitude: number;
  /** In the image's own system, unless that is in degrees too. */
  readonly projected?: Point;
}

/** Null for a point that is not on the Earth. */
async function placeOf(slide: Slide, point: Point): Promise<MapPlace | null> {
  const [longitude, latitude] = (await fromPixels(slide, WGS84))(point);
  if (!Number.isFinite(longitude + latitude)) return null;
  const isProjected = !isGeographic(requireGeo(slide).crs);
  return {
    longitude,
    latitude,
    projected: isProjected ? (await fromPixels(slide))(point) : undefined,
  };
}

export function addViewingRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  app.get<ById>("/api/v1/item/:id/viewing", async ({ params, person }): Promise<Viewing> => {
    const { config } = await resolveConfig(catalogue, catalogue.folderOf(params.id), person);
    const classes = config?.annotationClasses;
    return {
      studyStain: catalogue.study?.manifest.settings.stain?.method,
      classes: Array.isArray(classes)
        ? classes.flatMap((one) => CLASS.safeParse(one).data ?? [])
        : undefined,
    };
  });

  app.get<{ Params: { id: string; stain: StainChoice } }>(
    "/api/v1/item/:id/stain/:stain",
    { schema: { params: objectOf(STAIN_QUERY) } },
    ({ params }) =>
      catalogue.withSlide(params.id, async (slide): Promise<StainNotice> => {
        const { notice } = await stainFitOf(slide, params.stain, catalogue.study);
        return { notice };
      }),
  );

  app.get<ById & { Querystring: Record<"left" | "top", number> }>(
    "/api/v1/item/:id/place",
    { schema: { querystring: objectOf({ left: COUNT, top: COUNT }, "left", "top") } },
    ({ params, query: { left, top } }) =>
      catalogue.withSlide(params.id, (slide) => placeOf(slide, [left + 0.5, top + 0.5])),
  );
}
