// Matches images and slides with their masks or annotations, by name.

import { join, resolve } from "node:path";
import { annotationStemOf } from "../annotations/files.ts";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { listSome } from "../core/words.ts";
import { findImages } from "../sources/image-files.ts";
import { hasSlideExtension, slideNameOf } from "../sources/open.ts";
import { withoutCompanions } from "../sources/slide-files.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { displayNameOf, fileNameOf, isPresent, isUrl } from "../storage/locations.ts";
import { isAnnotationFile, type Pair } from "./truth.ts";

const MASK_SUFFIX = /[._-](mask|labels?|anno)$/i;

function stemOf(location: string): string {
  return isAnnotationFile(location) ? annotationStemOf(location) : slideNameOf(location);
}

/** Each is a folder or one file, and the two may be the same folder. Masks without an image are left alone. */
export async function findPairs(images: string, truths: string): Promise<Pair[]> {
  if (!isUrl(images) && (await isFolder(images)) && (await isPresent(join(images, "study.json"))))
    throw new HistoloomError(
      "invalid-argument",
      `${images} is a study. Write its drawings out first, and give that folder for both: histoloom catalogue annotations ${images} -o drawn --with-slides`,
    );
  const found = await withoutCompanions(await findImages([images]));
  if (!(await isFolder(truths))) {
    if (!(await isPresent(truths)))
      throw new HistoloomError(
        "invalid-argument",
        `${displayNameOf(truths)} does not exist. Check the path.`,
      );
    if (found.length === 1) return [{ image: found[0], truth: truths }];
    throw new HistoloomError(
      "invalid-argument",
      `${displayNameOf(truths)} is one file, for ${found.length} images. Give a folder of masks.`,
    );
  }
  const files = (await listFiles(truths, async () => true)).filter(
    (file) => hasSlideExtension(file) || isAnnotationFile(file),
  );
  const exact = groupBy(files, stemOf);
  const suffixed = groupBy(files, (file) => stemOf(file).replace(MASK_SUFFIX, ""));
  const matches = found.map((image) => {
    const others = [exact, suffixed].flatMap((group) => group.get(slideNameOf(image)) ?? []);
    return { image, own: [...new Set(others)].filter((file) => resolve(file) !== resolve(image)) };
  });
  const taken = new Set(matches.flatMap(({ own }) => own.map((file) => resolve(file))));
  const wanted = matches.filter(({ image, own }) => own.length > 0 || !taken.has(resolve(image)));
  const lacking = wanted
    .filter(({ own }) => own.length === 0)
    .map(({ image }) => fileNameOf(image));
  if (lacking.length > 0) {
    const message = `${displayNameOf(truths)} has no mask or annotations named after ${listSome(lacking)}. Add them, or take those images out.`;
    throw new HistoloomError("invalid-argument", message);
  }
  return wanted.map(({ image, own }) => {
    if (own.length === 1) return { image, truth: own[0] };
    throw new HistoloomError(
      "invalid-argument",
      `Both ${own[0]} and ${own[1]} could be the mask of ${displayNameOf(image)}. Keep one.`,
    );
  });
}
