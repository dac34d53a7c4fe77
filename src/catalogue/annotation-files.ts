// Stored annotations, to and from files.

import { symlink } from "node:fs/promises";
import { extname, join, posix } from "node:path";
import {
  formatAnnotationFile,
  parseAnnotations,
  readAnnotationFile,
} from "../annotations/files.ts";
import { slideNameOf } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { isUrl } from "../storage/locations.ts";
import {
  type AnnotationSet,
  hasAnnotations,
  readAnnotationSet,
  saveAnnotationSet,
} from "./annotations.ts";
import type { Catalogue } from "./catalogue.ts";
import { type Folder, treeOf } from "./folders.ts";
import { VISITOR } from "./people.ts";

const STUDY_FILE = "annotations.geojson";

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
    const { annotations } = await readAnnotationFile(source);
    const { features } = JSON.parse(formatAnnotationFile({ format: "geojson", annotations }));
    // Another request may have been quicker.
    if (!hasAnnotations(db, id))
      saveAnnotationSet(db, id, { revision: 0, features, source }, VISITOR);
  }
  return readAnnotationSet(db, id, revision);
}

/** Under the name of its annotations. What has that name already, such as the slide itself, stays. */
async function linkSlide(location: string, annotations: string): Promise<void> {
  const link = annotations.replace(/\.geojson$/, () => extname(location));
  if (!isUrl(location) && !(await exists(link)))
    await explainFileErrors("write", link, () => symlink(location, link));
}

/**
 * Writes `<slide name>.geojson` for each annotated item, in subfolders like the archive's, with the
 * origin that QuPath has.
 *
 * @returns The files.
 */
export async function writeAnnotationFiles(
  catalogue: Catalogue,
  top: Folder,
  output: string,
  withSlides: boolean,
): Promise<string[]> {
  const written = new Map<string, string>();
  const query = `SELECT id, key, name FROM items WHERE folder = ? AND present = 1
    AND (slide IS NOT NULL OR id IN (SELECT item FROM annotations)) ORDER BY key`;
  for (const folder of treeOf(top)) {
    for (const { id, key, name } of catalogue.db.all<Record<string, string>>(query, folder.id)) {
      const set = await annotationsOf(catalogue, id);
      // One whose shapes were all deleted is written too, in place of an earlier export.
      if (set.revision === 0) continue;
      const { x, y } = await catalogue.withSlide(id, async ({ bounds }) => bounds);
      const place = join(output, posix.relative(top.path, folder.path));
      const path = [slideNameOf(name), posix.basename(key), id]
        .map((stem) => join(place, `${stem}.geojson`))
        .find((one) => !written.has(one.toLowerCase())) as string;
      const file = parseAnnotations(name, JSON.stringify(set));
      await writeAtomically(path, formatAnnotationFile(file, { origin: [x, y] }));
      if (withSlides) await linkSlide(catalogue.get(id).location, path);
      written.set(path.toLowerCase(), path);
    }
  }
  return [...written.values()];
}
