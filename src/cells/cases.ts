// Slides with their dot annotations, as a table lists them or as the challenge lays them out.

import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { readTable } from "../formats/table.ts";
import { hasSlideExtension, slideNameOf } from "../sources/open.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { fileNameOf, isPresent, joinLocation, resolveBeside } from "../storage/locations.ts";

export interface Case {
  readonly name: string;
  readonly image: string;
  readonly annotations: string;
  /** Cases of one group share a fold. */
  readonly group: string;
  readonly stratum?: string;
}

/** `A_P000001` for `A_P000001_PAS_CPG.tif`. */
export function caseNameOf(image: string): string {
  return slideNameOf(image).split("_PAS")[0];
}

export function checkCasesDiffer(images: readonly string[]): void {
  const twins = [...groupBy(images, (image) => caseNameOf(image).toLowerCase()).values()].find(
    ({ length }) => length > 1,
  );
  if (twins)
    throw new HistoloomError(
      "invalid-argument",
      `${twins[0]} and ${twins[1]} are both the case ${caseNameOf(twins[0])}. Rename one, or leave it out.`,
    );
}

async function casesInTable(location: string, balanceBy?: string): Promise<Case[]> {
  const table = await readTable(location, [
    "image",
    "annotations",
    ...(balanceBy ? [balanceBy] : []),
  ]);
  const rows = table.rows.filter(
    (row) => !table.has("split") || row.text("split").toLowerCase() === "train",
  );
  return rows.map((row) => {
    const [image, annotations] = ["image", "annotations"].map((column) => {
      if (row.text(column)) return resolveBeside(location, row.text(column));
      throw new HistoloomError(
        "corrupt",
        `${table.name}, line ${row.line}: ${column} is empty. Fill it in.`,
      );
    });
    const name = caseNameOf(image);
    return {
      name,
      image,
      annotations,
      group: row.text("group") || name,
      stratum: balanceBy && row.text(balanceBy),
    };
  });
}

async function casesInFolder(folder: string): Promise<Case[]> {
  const files = await listFiles(folder, async () => true);
  const images = groupBy(files.filter(hasSlideExtension), caseNameOf);
  const nameOf = (file: string): string =>
    fileNameOf(file)
      .replace(/\.\w+$/, "")
      .split("_PAS")[0];
  const asap = files.filter((file) => /(?<!_3class)\.xml$/i.test(file));
  // Results are GeoJSON too, so only a file that is named after a slide counts.
  const unmarked = new Set(images.keys());
  for (const file of asap) unmarked.delete(nameOf(file));
  const geoJson = files.filter((file) => /\.geojson$/i.test(file) && unmarked.has(nameOf(file)));
  return [...asap, ...geoJson].map((annotations) => {
    const name = nameOf(annotations);
    const scans = images.get(name) ?? [];
    // The challenge has up to three scans of a case, and its dots were set on this one.
    const image = scans.find((scan) => scan.includes("_PAS_CPG")) ?? scans[0];
    if (image) return { name, image, annotations, group: name };
    throw new HistoloomError(
      "not-found",
      `${annotations} has no slide named ${name} under ${folder}.`,
    );
  });
}

/**
 * @param set A table with the columns `image` and `annotations`, a folder with such a `labels.csv`, or
 * a folder with slides and ASAP or GeoJSON files of the same names.
 * @param balanceBy The table's column to take for the stratum.
 */
export async function findCases(set: string, balanceBy?: string): Promise<Case[]> {
  const table = (await isFolder(set)) ? joinLocation(set, "labels.csv") : set;
  const hasTable = table === set || (await isPresent(table));
  if (!hasTable && balanceBy)
    throw new HistoloomError(
      "invalid-argument",
      `To balance by ${balanceBy}, list the cases in a table with that column.`,
    );
  const cases = await (hasTable ? casesInTable(table, balanceBy) : casesInFolder(set));
  checkCasesDiffer(cases.map(({ image }) => image));
  if (cases.length > 0) return cases;
  throw new HistoloomError("invalid-argument", `${set} holds no annotated slides to train on.`);
}
