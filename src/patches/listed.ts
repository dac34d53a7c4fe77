// One patch for each line of a list of centres, as NCRF and DSCSI-GAN sample them.

import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { classesOf, LabelMap } from "../annotations/label-map.ts";
import { checkInteger } from "../core/checks.ts";
import { hasCode } from "../core/errors.ts";
import { boundsOf, contains } from "../core/geometry.ts";
import { groupBy } from "../core/groups.ts";
import { formatCsv, formatCsvRows } from "../formats/csv.ts";
import { slideFinderOf } from "../sources/slide-finder.ts";
import { isFolder } from "../storage/listing.ts";
import { joinLocation } from "../storage/locations.ts";
import { type PatchAnnotations, readSlideAnnotations } from "./annotated.ts";
import { type ListedCentre, readCentreList } from "./centre-list.ts";
import { openPatchFolder } from "./folder.ts";
import { storedLevel } from "./grid.ts";
import { wholeIfNear } from "./plan.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions, type SlideWork } from "./run.ts";

export interface ListedPatchOptions extends PatchRunOptions, PatchAnnotations {
  /** In the pixels of `level`. Default 256, at level 0. */
  readonly patchSize?: number;
  readonly level?: number;
}

const [LIST, LABELS] = ["list.txt", "labels.csv"];

/** What an earlier run wrote for lines that now say something else, and would pass for theirs. */
async function outdatedFiles(
  output: string,
  centres: readonly ListedCentre[],
): Promise<Set<string>> {
  const earlier = await readCentreList(join(output, LIST)).catch(() => []);
  const pictures = earlier.flatMap(({ slide, centre }, line) =>
    slide === centres[line]?.slide && isDeepStrictEqual(centre, centres[line].centre)
      ? []
      : `${line}.png`,
  );
  return new Set(pictures.length > 0 ? [...pictures, LABELS] : []);
}

/** Any area is tumour. A slide without a file is normal, as in CAMELYON. */
async function tumourOf(
  work: SlideWork,
  source: string,
  options: PatchAnnotations,
): Promise<LabelMap> {
  const annotations = await readSlideAnnotations(work, source, options).catch(async (error) => {
    if (!hasCode(error, "not-found") || !(await isFolder(source))) throw error;
    work.warn("It has no annotations, so its patches are labelled normal.");
    return [];
  });
  return new LabelMap(annotations, {
    values: Object.fromEntries(classesOf(annotations).map((name) => [name, 1])),
  });
}

/**
 * Writes `<line>.png`, counting from 0, and the list as `list.txt`. With annotations, `labels.csv`
 * has 1 for each centre that lies in an area and in no exclusion.
 *
 * @param slides The folder of `<slide>.tif`, or of any other kind of slide.
 */
export async function writeListedPatches(
  slides: string,
  list: string,
  output: string,
  options: ListedPatchOptions = {},
): Promise<PatchRun> {
  const { patchSize: side = 256, level = 0, annotations } = options;
  checkInteger("The patch size", side, 1);
  checkInteger("The level", level, 0);
  const centres = (await readCentreList(list)).map((one, line) => ({ ...one, line }));
  const find = await slideFinderOf(slides);
  const files = [...groupBy(centres, ({ slide }) => slide)].map(([name, own]) => ({
    name,
    own,
    location: find(name, ".tif") ?? joinLocation(slides, `${name}.tif`),
  }));

  const outdated = await outdatedFiles(output, centres);
  const folder = await openPatchFolder(output, (name) => outdated.has(name));
  const labels: { line: number; slide: string; x: number; y: number; label: number }[] = [];
  const run = await forEachSlide(files, options, async (work, { own }) => {
    const tumour = annotations && (await tumourOf(work, annotations, options));
    const footprint = Math.round(side * wholeIfNear(storedLevel(work.slide, level).downsample));
    const patches = own.map((listed) => {
      const [x, y] = listed.centre.map((at) => Math.floor(at - footprint / 2));
      return {
        x,
        y,
        width: footprint,
        height: footprint,
        size: { width: side, height: side },
        listed,
      };
    });
    const strays = own.filter(({ centre: [x, y] }) => !contains(boundsOf(work.slide), x, y));
    if (strays.length > 0)
      work.warn(
        `Centres outside the slide give blank patches: ${strays.length}, such as ${strays[0].line}.png.`,
      );
    for await (const [{ listed }, png] of work.extract(patches, { format: "png" })) {
      const { line, slide, centre } = listed;
      folder.write(`${line}.png`, png);
      if (tumour)
        labels.push({ line, slide, x: centre[0], y: centre[1], label: tumour.valueAt(centre) });
    }
    return patches.length;
  });
  if (resolve(list) !== resolve(join(output, LIST)))
    folder.write(LIST, formatCsvRows(centres.map(({ slide, centre }) => [slide, ...centre])));
  if (annotations)
    folder.write(
      LABELS,
      formatCsv(
        labels.sort((a, b) => a.line - b.line),
        ["line", "slide", "x", "y", "label"],
      ),
    );
  folder.finish();
  return run;
}
