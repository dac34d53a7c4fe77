// An earlier experiment's folder: its splits and its models.

import { join } from "node:path";
import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { exists, readJson } from "../../storage/file.ts";
import { readModelFile } from "../card.ts";
import { invalidSetting } from "../settings.ts";
import type { Cohort, PatchSlide } from "./cohort.ts";
import type { Config } from "./config.ts";
import type { PatchModel } from "./inference.ts";
import type { Split } from "./sampling.ts";

export const SPLIT_FILE = "split.json";

export function foldFolder(root: string, fold: number | undefined): string {
  return fold === undefined ? root : join(root, `fold_${fold}`);
}

/** A reloaded model keeps the split that it was trained on, whatever the seed now is. */
export async function reloadSplits(
  root: string,
  cohort: Cohort,
  config: Config,
): Promise<Map<number | undefined, Split>> {
  const isOneRun = !config.nfold || (await exists(join(root, SPLIT_FILE)));
  const splits = new Map<number | undefined, Split>();
  for (const fold of isOneRun ? [undefined] : (config.folds ?? range(config.nfold as number))) {
    const path = join(foldFolder(root, fold), SPLIT_FILE);
    const stored = await readJson<Split<string>>(path);
    if (!stored)
      throw new HistoloomError(
        "not-found",
        `${path} is missing. Give a folder that segment train wrote as reload-model-folder.`,
      );
    const seen = cohort.test.find(
      ({ id }) => stored.training.includes(id) || stored.validation.includes(id),
    );
    if (seen)
      throw invalidSetting(
        `The slide ${seen.id} is in test-data, and the model has learned from it. Take it out.`,
      );
    const named = (ids: readonly string[]): PatchSlide[] =>
      cohort.training.filter(({ id }) => ids.includes(id));
    const test = cohort.test.length > 0 ? cohort.test : named(stored.test);
    const validation =
      config["include-val-inference"] || test.length === 0 ? named(stored.validation) : [];
    if (test.length + validation.length === 0)
      throw invalidSetting(`No slide that ${path} holds out is in train-data. Give test-data.`);
    splits.set(fold, { training: [], validation, test });
  }
  return splits;
}

export async function reloadModel(
  folder: string,
  cohort: Cohort,
): Promise<Pick<PatchModel, "card" | "weights">> {
  const { card, weights } = await readModelFile(folder);
  const unknown = cohort.classes.find(({ id }) => !card.classes.some((known) => known.id === id));
  if (unknown)
    throw invalidSetting(
      `The masks have the class ${unknown.name}, which the model in ${folder} does not know. Merge the classes as its training did.`,
    );
  return { card: card as PatchModel["card"], weights };
}
