// A study's features in a search index: its own, which `run` keeps up to date, or any other.

import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../core/errors.ts";
import { rowsOf, toFloat32 } from "../core/tensor.ts";
import { choiceOf } from "../encoders/options.ts";
import type { Patch } from "../encoders/patches.ts";
import { readHdf5 } from "../formats/hdf5-reader.ts";
import type { Scale } from "../search/features.ts";
import { folderLabelOf } from "../search/labels.ts";
import type { IndexManifest } from "../search/manifest.ts";
import { changeIndex, type Description, type IndexEncoder } from "../search/writer.ts";
import { exists } from "../storage/file.ts";
import { FILES } from "./results.ts";
import type { Settings } from "./settings.ts";
import { MANIFEST, type Study } from "./study.ts";

const INDEX_FOLDER = "index";

export interface StudyFeatures extends IndexEncoder {
  readonly scale: Scale;
  /** Those whose features were made as in the latest run. */
  readonly slides: readonly { readonly description: Description; read(): Promise<Patch[]> }[];
}

/** A study stands for its index. */
export async function indexFolderOf(path: string): Promise<string> {
  return (await exists(join(path, MANIFEST))) ? join(path, INDEX_FOLDER) : path;
}

async function readPatches(path: string): Promise<Patch[]> {
  const { tensors } = await readHdf5(path, ["coords", "features"]);
  const [corners, vectors] = [...tensors.values()].map((tensor) => rowsOf(toFloat32(tensor)));
  if (corners?.length !== vectors?.length || !vectors)
    throw new HistoloomError(
      "corrupt",
      `${path} lacks its features. Delete it, and run the study again.`,
    );
  return vectors.map((vector, i) => ({ corner: [corners[i][0], corners[i][1]], vector }));
}

export async function featuresOf(study: Study): Promise<StudyFeatures> {
  const { features, stain, patchMpp: mpp, patchSize: size } = study.manifest.settings;
  if (features === undefined)
    throw new HistoloomError(
      "invalid-argument",
      `The latest run of ${study.path} made no features. Run it without skipping them.`,
    );
  const slides: StudyFeatures["slides"][number][] = [];
  for (const { id, location } of study.manifest.slides) {
    const folder = study.folderOf(id);
    const { status, image, steps } = await folder.readRecord();
    if (
      status !== "done" ||
      !image?.mpp ||
      !steps.patches?.summary.count ||
      steps.features?.summary.encoder.id !== features.identity.id
    )
      continue;
    const planned: Partial<Scale> = steps.patches.settings;
    if (planned.mpp !== mpp || planned.size !== size) continue;
    if (!isDeepStrictEqual((steps.features.settings as Pick<Settings, "stain">).stain, stain))
      continue;
    const slide = { mpp: image.mpp, side: steps.patches.summary.footprint };
    slides.push({
      description: {
        name: id,
        label: folderLabelOf(location),
        location,
        version: steps.features.stamp,
        slide,
      },
      read: () => readPatches(folder.pathOf(FILES.features)),
    });
  }
  return {
    encoder: features.identity,
    encoderChoice: choiceOf(features.options),
    stain,
    scale: { mpp, size },
    slides,
  };
}

/** Makes the study's own index hold just its current slides. */
export async function indexStudy(study: Study, signal?: AbortSignal): Promise<void> {
  const { scale, slides, ...encoding } = await featuresOf(study);
  const replaces = (present: IndexManifest): boolean =>
    present.encoder.id !== encoding.encoder.id ||
    !isDeepStrictEqual(present.stain, encoding.stain) ||
    present.scale?.mpp !== scale.mpp ||
    present.scale.size !== scale.size;
  await changeIndex(
    join(study.path, INDEX_FOLDER),
    { ...encoding, replaces, signal },
    async (writer) => {
      writer.useScale(scale);
      const current = new Set(slides.map(({ description }) => description.location));
      for (const entry of writer.entries) if (!current.has(entry.location)) writer.remove(entry);
      for (const { description, read } of slides) {
        signal?.throwIfAborted();
        if (writer.find(description.location)?.version !== description.version)
          await writer.add(description, await read());
      }
    },
  );
}
