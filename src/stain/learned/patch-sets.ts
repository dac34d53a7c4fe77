// DSCSI-GAN's layout: patches/{tumor,normal}_{train,valid,test}/<n>.png, each folder with a list of
// its patches' slides and centres, and jsons/<split>/<slide>.json with the slides' tumour outlines.

import { findAnnotationFile, readAnnotationFile } from "../../annotations/files.ts";
import { LabelMap } from "../../annotations/label-map.ts";
import { HistoloomError } from "../../core/errors.ts";
import type { RgbImage } from "../../core/raster.ts";
import { listSome } from "../../core/words.ts";
import { readCentreList } from "../../patches/centre-list.ts";
import { findImages, readImage } from "../../sources/image-files.ts";
import { slideNameOf } from "../../sources/open.ts";
import { isFolder } from "../../storage/listing.ts";
import { displayNameOf, isPresent, joinLocation } from "../../storage/locations.ts";
import { MIN_CLASSIFIED_SIDE } from "./classifier.ts";

export type Split = "train" | "valid" | "test";

export interface Patch {
  readonly path: string;
  /** Absent in a plain folder of patches. */
  readonly isTumour?: boolean;
  readonly slide?: string;
}

/** The patches of the tumour folder and those of the normal one, or else of one plain folder. */
export type PatchGroups = readonly (readonly Patch[])[];

/** Each replaces the folder of the usual layout. */
export interface PatchFolders {
  /** Of the split that is trained or tested on. */
  readonly tumor?: string;
  readonly normal?: string;
  readonly validTumor?: string;
  readonly validNormal?: string;
  /** A file for each slide, directly or in a folder for each split. */
  readonly annotations?: string;
}

async function firstFolder(candidates: readonly string[]): Promise<string | undefined> {
  for (const candidate of candidates) if (await isFolder(candidate)) return candidate;
  return undefined;
}

async function readGroup(
  folder: string,
  isTumourFolder: boolean,
  outlinesOf: (slide: string) => Promise<LabelMap | undefined>,
): Promise<Patch[]> {
  const [paths, list] = [await findImages([folder]), joinLocation(folder, "list.txt")];
  if (!(await isPresent(list))) return paths.map((path) => ({ path, isTumour: isTumourFolder }));
  const lines = await readCentreList(list);
  const patches: Patch[] = [];
  for (const path of paths) {
    const name = slideNameOf(path);
    const line = /^\d+$/.test(name) ? lines[Number(name)] : undefined;
    if (line === undefined) {
      const message = `${list} has no line for ${path}. Name each patch after its line, from 0, or remove the list.`;
      throw new HistoloomError("corrupt", message);
    }
    const outlines = await outlinesOf(line.slide);
    const isTumour = outlines ? outlines.valueAt(line.centre) > 0 : isTumourFolder;
    patches.push({ path, isTumour, slide: line.slide });
  }
  return patches;
}

/**
 * Undefined if the split has no folders. A patch is tumour if its centre lies within its slide's
 * outlines, and only where the slide has none does its folder decide.
 *
 * @param root The folder of the patch folders, or the one above it.
 */
export async function readSplit(
  root: string | undefined,
  split: Split,
  folders: PatchFolders,
): Promise<PatchGroups | undefined> {
  const within = (...paths: string[]): string[] =>
    root ? paths.map((path) => joinLocation(root, path)) : [];
  const usual = (kind: string): Promise<string | undefined> =>
    firstFolder(within(`${kind}_${split}`, `patches/${kind}_${split}`));
  const tumour = (split === "valid" ? folders.validTumor : folders.tumor) ?? (await usual("tumor"));
  const normal =
    (split === "valid" ? folders.validNormal : folders.normal) ?? (await usual("normal"));
  if (tumour === undefined && normal === undefined) return undefined;
  if (tumour === undefined || normal === undefined) {
    const message = `${tumour ?? normal} has no partner. Give both the tumour and the normal patches of the ${split} split.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const { annotations: given } = folders;
  const annotations = await firstFolder(
    given ? [joinLocation(given, split), given] : within(`jsons/${split}`, `../jsons/${split}`),
  );
  if (given && annotations === undefined)
    throw new HistoloomError("invalid-argument", `${given} is no folder. Check the path.`);
  const known = new Map<string, LabelMap | undefined>();
  async function outlinesOf(slide: string): Promise<LabelMap | undefined> {
    if (annotations && !known.has(slide)) {
      const file = await findAnnotationFile(annotations, slide);
      known.set(
        slide,
        file ? new LabelMap((await readAnnotationFile(file)).annotations) : undefined,
      );
    }
    return known.get(slide);
  }
  return [await readGroup(tumour, true, outlinesOf), await readGroup(normal, false, outlinesOf)];
}

export function lackingLabels(root: string | undefined, split: Split): HistoloomError {
  const problem = root
    ? `${root} has no folders tumor_${split} and normal_${split}`
    : "No patches were named";
  return new HistoloomError(
    "invalid-argument",
    `${problem}. Give a folder that has tumor_${split} and normal_${split}, or the two with --tumor and --normal.`,
  );
}

/** Scores on slides that were trained on would flatter the model. */
export function checkDisjoint(
  train: PatchGroups = [],
  other: PatchGroups = [],
  split: Split,
): void {
  const slidesOf = (groups: PatchGroups): Set<string> =>
    new Set(groups.flat().flatMap(({ slide }) => slide ?? []));
  const trained = slidesOf(train);
  const shared = [...slidesOf(other)].filter((slide) => trained.has(slide));
  if (shared.length === 0) return;
  const message = `The train and ${split} splits share slides: ${listSome(shared)}. Cut each slide's patches for one split only.`;
  throw new HistoloomError("invalid-argument", message);
}

export async function readForClassifier({ path }: Patch): Promise<RgbImage> {
  const image = await readImage(path);
  if (Math.min(image.width, image.height) >= MIN_CLASSIFIED_SIDE) return image;
  const message = `${displayNameOf(path)} is too small to classify. Cut patches of at least ${MIN_CLASSIFIED_SIDE} pixels.`;
  throw new HistoloomError("unsupported", message);
}
