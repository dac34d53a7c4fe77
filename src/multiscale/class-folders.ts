// Tiles in a folder for each class, and the quick classifier that suits them.

import { HistoloomError } from "../core/errors.ts";
import { rowsOf } from "../core/tensor.ts";
import { type EmbedOptions, embedImages } from "../encoders/embed.ts";
import { portableChoice } from "../encoders/encoder.ts";
import { findImages } from "../sources/image-files.ts";
import { fitLogistic } from "../stats/logistic.ts";
import { listFiles } from "../storage/listing.ts";
import { displayNameOf, fileNameOf } from "../storage/locations.ts";
import type { ProbeCard } from "./card.ts";
import type { Tuple } from "./tables.ts";

/** @param known A model's classes, which then decide the labels. */
export async function readClassFolders(
  root: string,
  known?: readonly string[],
): Promise<{ classes: readonly string[]; tuples: Tuple[] }> {
  const folders: string[] = [];
  await listFiles(root, async (folder) => {
    folders.push(folder);
    return false;
  });
  if (folders.length < (known ? 1 : 2))
    throw new HistoloomError(
      "invalid-argument",
      `${displayNameOf(root)} has neither tables from multiscale csv nor a folder of tiles for each class.`,
    );
  const classes = known ?? folders.map(fileNameOf);
  const tuples: Tuple[] = [];
  for (const folder of folders) {
    const label = classes.indexOf(fileNameOf(folder));
    if (label < 0)
      throw new HistoloomError(
        "invalid-argument",
        `${folder} is named after none of the model's classes: ${classes.join(", ")}.`,
      );
    for (const path of await findImages([folder])) tuples.push({ paths: [path], labels: [label] });
  }
  return { classes, tuples };
}

export async function fitProbe(
  tuples: readonly Tuple[],
  options: EmbedOptions,
): Promise<Pick<ProbeCard, "task" | "encoder" | "encoderId" | "head">> {
  const { features, failures, encoder } = await embedImages(
    tuples.map(({ paths }) => paths[0]),
    options,
  );
  if (failures.length > 0) throw new HistoloomError("corrupt", failures[0].error);
  const head = fitLogistic(
    rowsOf(features),
    tuples.map(({ labels }) => labels[0]),
    { balanced: true },
  );
  return { task: "probe", encoder: portableChoice(options), encoderId: encoder.id, head };
}
