// An item's annotations as the files of other programs. QuPath counts from the corner of a slide's
// scanned area, and the catalogue from that of the whole image.

import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import { formatAnnotationFile, readAnnotationFile } from "../annotations/files.ts";
import type { Annotation, AnnotationShape } from "../annotations/model.ts";
import { parseQuPath } from "../annotations/qupath.ts";
import { annotationsOf } from "../catalogue/annotation-files.ts";
import type { AnnotationFeature } from "../catalogue/annotations.ts";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { boundsOf, contains, expand, type Point } from "../core/geometry.ts";
import { slideNameOf } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { withTempFolder } from "../storage/temp-folder.ts";
import { type ById, objectOf } from "./schemas.ts";
import { contentDisposition } from "./send-file.ts";

/** The reply of /api/v1/item/:id/annotations/read. */
export interface ImportedShapes {
  readonly features: readonly AnnotationFeature[];
  /** Sentences on what looks wrong with the file. */
  readonly notes: readonly string[];
}

const MAX_BYTES = 32 * 2 ** 20;
const FILE_NAME = { type: "string", minLength: 1, maxLength: 255, default: "annotations" };

function originOf({ bounds }: Slide): Point {
  return [bounds.x, bounds.y];
}

function partsOf(shape: AnnotationShape): readonly (readonly Point[])[] {
  if (shape.kind === "area") return shape.polygons.flat();
  return shape.kind === "lines" ? shape.lines : [shape.points];
}

/** QuPath saves a set of points that has none, and others a line of one. */
function isEmpty({ shape }: Annotation): boolean {
  const [parts, fewest] = [partsOf(shape), shape.kind === "points" ? 1 : 2];
  return parts.length === 0 || parts.some(({ length }) => length < fewest);
}

/** The readers of archives take a file. */
async function readUpload(
  name: string,
  bytes: Buffer,
  slide: Slide,
): Promise<readonly Annotation[]> {
  return withTempFolder(async (folder) => {
    try {
      const path = join(folder, name.replace(/^\.+|[^\p{L}\p{N} ._()+-]/gu, "_").slice(-60));
      await writeFile(path, bytes);
      return (await readAnnotationFile(path, { origin: originOf(slide) })).annotations;
    } catch (error) {
      if (error instanceof Error) error.message = error.message.replaceAll(join(folder, "/"), "");
      throw error;
    }
  });
}

function importedShapes(given: readonly Annotation[], slide: Slide): ImportedShapes {
  const annotations = given.filter((one) => !isEmpty(one));
  const area = expand(boundsOf(slide), 1);
  const outside = annotations.filter(
    ({ shape }) => !partsOf(shape).some((part) => part.some(([x, y]) => contains(area, x, y))),
  );
  const empty = given.length - annotations.length;
  const { features } = JSON.parse(formatAnnotationFile({ format: "geojson", annotations }));
  return {
    features: features.map((one: AnnotationFeature) => ({ ...one, id: one.id ?? randomUUID() })),
    notes: [
      empty > 0 && `Left out as empty: ${empty}.`,
      outside.length > 0 &&
        `Outside this slide: ${outside.length}. If the file is another slide's, undo the import.`,
    ].filter((note) => note !== false),
  };
}

export function addAnnotationFileRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  app.get<ById>("/api/v1/item/:id/annotations.geojson", async ({ params: { id } }, reply) => {
    const { item, location } = catalogue.get(id);
    const origin = await catalogue.withSlide(id, async (slide) => originOf(slide));
    const annotations = parseQuPath(item.name, await annotationsOf(catalogue, id));
    const text = formatAnnotationFile({ format: "geojson", annotations }, { origin });
    // Training finds a slide's annotations by this name.
    const name = `${slideNameOf(location)}.geojson`;
    reply.header("content-disposition", contentDisposition("attachment", name));
    return reply.type("application/geo+json").send(text);
  });

  // The body is a file's bytes, whatever type the browser takes it for.
  app.register(async (files) => {
    files.removeAllContentTypeParsers();
    files.addContentTypeParser("*", { parseAs: "buffer" }, (_, bytes, done) => done(null, bytes));
    files.post<ById & { Querystring: { name: string }; Body?: Buffer }>(
      "/api/v1/item/:id/annotations/read",
      { bodyLimit: MAX_BYTES, schema: { querystring: objectOf({ name: FILE_NAME }) } },
      ({ params, query, body = Buffer.alloc(0) }) =>
        catalogue.withSlide(params.id, async (slide) =>
          importedShapes(await readUpload(query.name, body, slide), slide),
        ),
    );
  });
}
