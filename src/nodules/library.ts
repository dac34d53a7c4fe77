// A folder of CT nodules: ct_nodules.csv, and pairs of patches and masks in nodule_patches.

import { HistoloomError } from "../core/errors.ts";
import type { Random } from "../core/random.ts";
import { formatCsv } from "../formats/csv.ts";
import { readTable } from "../formats/table.ts";
import { readVolume } from "../formats/volume-file.ts";
import { samplesOf } from "../formats/voxel-values.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { fileNameOf, isPresent, joinLocation } from "../storage/locations.ts";
import { diameterOf, type NodulePatch } from "./patch.ts";

export interface LibraryEntry {
  /** The patch's file name. */
  readonly name: string;
  /** In voxels. */
  readonly diameter: number;
}

export interface NoduleLibrary {
  readonly entries: readonly LibraryEntry[];
  readonly warnings: readonly string[];
  read(name: string): Promise<NodulePatch>;
}

const TABLE = "ct_nodules.csv";
const PATCHES = "nodule_patches";
const PATCH_NAME = /_dcm(_\d+\.mha)$/;

const maskNameOf = (name: string): string => name.replace(PATCH_NAME, "_seg$1");

export function holdsLibrary(folder: string): Promise<boolean> {
  return isFolder(joinLocation(folder, PATCHES));
}

/** The patches that have their masks. */
async function findPatches(
  folder: string,
): Promise<Pick<NoduleLibrary, "read"> & { names: string[] }> {
  const patches = (await holdsLibrary(folder)) ? joinLocation(folder, PATCHES) : folder;
  const present = new Set((await listFiles(patches, async () => false)).map(fileNameOf));
  const names = [...present].filter(
    (name) => PATCH_NAME.test(name) && present.has(maskNameOf(name)),
  );
  if (names.length === 0)
    throw new HistoloomError(
      "not-found",
      `${patches} holds no nodules. Each is a pair, <series>_dcm_<n>.mha and <series>_seg_<n>.mha.`,
    );
  async function read(name: string): Promise<NodulePatch> {
    const [ct, mask] = await Promise.all(
      [name, maskNameOf(name)].map((own) => readVolume(joinLocation(patches, own))),
    );
    if (ct.size.length !== 3 || `${ct.size}` !== `${mask.size}` || ct.channels * mask.channels > 1)
      throw new HistoloomError(
        "corrupt",
        `${name} and its mask must be grey 3D images of one size. Export them again.`,
      );
    return { name, size: ct.size, hounsfield: samplesOf(ct.data), mask: samplesOf(mask.data) };
  }
  return { names, read };
}

async function measure({
  names,
  read,
}: Awaited<ReturnType<typeof findPatches>>): Promise<LibraryEntry[]> {
  const entries: LibraryEntry[] = [];
  for (const name of names) entries.push({ name, diameter: diameterOf(await read(name)) });
  return entries;
}

/** Measures the patches of a folder, and writes their table. */
export async function indexNodules(
  folder: string,
  table: string = joinLocation(folder, TABLE),
): Promise<LibraryEntry[]> {
  const entries = await measure(await findPatches(folder));
  const rows = entries.map(({ name, diameter }, i) => ({ "": i, img_name: name, diameter }));
  await writeAtomically(table, formatCsv(rows, ["", "img_name", "diameter"]));
  return entries;
}

/** Without a table, the patches are measured. */
export async function openNoduleLibrary(folder: string): Promise<NoduleLibrary> {
  const [patches, table] = [await findPatches(folder), joinLocation(folder, TABLE)];
  if (!(await isPresent(table)))
    return { entries: await measure(patches), read: patches.read, warnings: [] };
  const [{ rows }, present] = [
    await readTable(table, ["img_name", "diameter"]),
    new Set(patches.names),
  ];
  const entries = rows
    .map((row) => ({ name: row.text("img_name"), diameter: row.number("diameter") }))
    .filter(({ name, diameter }) => present.has(name) && diameter > 0);
  const remedy = `Run histoloom nodules index ${folder} to write it again.`;
  if (entries.length === 0)
    throw new HistoloomError("corrupt", `${table} lists none of the patches. ${remedy}`);
  const unused = `${rows.length - entries.length} of the ${rows.length} nodules in ${table} lack their files or diameter. ${remedy}`;
  return { entries, read: patches.read, warnings: entries.length < rows.length ? [unused] : [] };
}

/**
 * The nodules for a box of this longer side, in random order: those that need under about five
 * times enlarging, or else ten. Failing both, all of them from the largest, and `isTooSmall`.
 */
export function candidatesFor(
  { entries }: Pick<NoduleLibrary, "entries">,
  side: number,
  random: Random,
): { candidates: LibraryEntry[]; isTooSmall: boolean } {
  const fitting = [5, 10]
    .map((times) => entries.filter(({ diameter }) => diameter > Math.floor(side / times)))
    .find(({ length }) => length > 0);
  if (!fitting)
    return { candidates: entries.toSorted((a, b) => b.diameter - a.diameter), isTooSmall: true };
  return {
    candidates: Array.from(random.permutation(fitting.length), (i) => fitting[i]),
    isTooSmall: false,
  };
}
