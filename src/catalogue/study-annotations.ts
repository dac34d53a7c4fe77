import { z } from "zod";
import { readDocument } from "../formats/documents.ts";
import { exists } from "../storage/file.ts";
import {
  type AnnotationSet,
  hasAnnotations,
  readAnnotationSet,
  saveAnnotationSet,
} from "./annotations.ts";
import type { Catalogue } from "./catalogue.ts";
import { VISITOR } from "./people.ts";

const STUDY_FILE = "annotations.geojson";

const FEATURES = z.union([
  z.array(z.unknown()),
  z.object({ features: z.array(z.unknown()) }).transform(({ features }) => features),
  z.looseObject({ type: z.literal("Feature") }).transform((feature) => [feature]),
]);

/** An item's annotations. They start as the study's `annotations.geojson`, if it has one. */
export async function annotationsOf(
  catalogue: Catalogue,
  id: string,
  revision?: number,
): Promise<AnnotationSet> {
  const { db } = catalogue;
  const source = catalogue.get(id).results?.pathOf(STUDY_FILE);
  if (source && !hasAnnotations(db, id) && (await exists(source))) {
    catalogue.fence.check(source);
    const features = await readDocument(source, FEATURES, "GeoJSON");
    if (!hasAnnotations(db, id))
      saveAnnotationSet(db, id, { revision: 0, features, source }, VISITOR);
  }
  return readAnnotationSet(db, id, revision);
}
