// The files that sum up a study. All of them can be rebuilt from the slides' folders.

import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { formatCsv } from "../formats/csv.ts";
import { linkAtomically, removePartialFiles, writeAtomically } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { formatCellTypes } from "./cell-types.ts";
import { renderReport } from "./report/report.ts";
import { FILES, type StepResults } from "./results.ts";
import { REPORT, type Study, TABLE } from "./study.ts";
import { COLUMNS, type SlideRow } from "./table.ts";

/**
 * Where CLAM and TRIDENT look for a slide's files, and which file belongs there, if any. CLAM's
 * folders name no encoder, so they hold the features of one alone.
 */
function placesOf(
  id: string,
  { patches, features }: StepResults,
  isInClamFolders: boolean,
): [string, string | undefined][] {
  const ifCurrent = (name: string): string | undefined =>
    features && isInClamFolders ? name : undefined;
  const clam: [string, string | undefined][] = [
    [`patches/${id}.h5`, patches && FILES.patches],
    [`h5_files/${id}.h5`, ifCurrent(FILES.features)],
    [`pt_files/${id}.pt`, ifCurrent(FILES.featureTensor)],
  ];
  if (features === undefined) return clam;
  const { tridentFolder, encoder } = features.summary;
  return [
    ...clam,
    [`${tridentFolder}/patches/${id}_patches.h5`, FILES.tridentPatches],
    [`${tridentFolder}/features_${encoder.name}/${id}.h5`, FILES.features],
  ];
}

async function gatherForOtherTools(study: Study): Promise<void> {
  const encoderId = study.manifest.settings.features?.identity.id;
  const folders = new Set<string>();
  for (const { id } of study.manifest.slides) {
    const results = study.folderOf(id);
    const { status, steps } = await results.readRecord();
    const finished = status === "failed" ? {} : steps;
    // A run that skipped the features leaves those folders to the encoder that they had.
    const isInClamFolders = encoderId
      ? finished.features?.summary.encoder.id === encoderId
      : await exists(join(study.path, "h5_files", `${id}.h5`));
    for (const [place, name] of placesOf(id, finished, isInClamFolders)) {
      const target = join(study.path, place);
      // A study may come from anyone, and its records name some of these folders.
      if (place.split(/[\\/]/).includes("..")) continue;
      if (name && (await exists(results.pathOf(name)))) {
        await linkAtomically(results.pathOf(name), target);
        folders.add(dirname(target));
      } else await rm(target, { force: true });
    }
  }
  for (const folder of folders) await removePartialFiles(folder);
}

/** Returns the rows of the table. */
export async function writeCohortFiles(study: Study): Promise<SlideRow[]> {
  const rows = await study.readRows();
  await writeAtomically(join(study.path, TABLE), formatCsv(rows, COLUMNS));
  const [cellTypes, cellTable] = [await formatCellTypes(study), join(study.path, "cell-types.csv")];
  await (cellTypes ? writeAtomically(cellTable, cellTypes) : rm(cellTable, { force: true }));
  await gatherForOtherTools(study);
  await writeAtomically(join(study.path, REPORT), await renderReport(study, rows));
  return rows;
}
