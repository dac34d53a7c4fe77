// The files that sum up a study. All of them can be rebuilt from the slides' folders.

import { rm } from "node:fs/promises";
import { join } from "node:path";
import { formatCsv } from "../formats/csv.ts";
import { createFolder, removePartialFiles, writeAtomically } from "../storage/atomic.ts";
import { renderReport } from "./report/report.ts";
import { FILES } from "./results.ts";
import { REPORT, type Study, TABLE } from "./study.ts";
import { COLUMNS, type SlideRow } from "./table.ts";

/** CLAM looks for `patches/<slide>.h5`, so with copies there the study is its `--data_h5_dir`. */
async function gatherPatches(study: Study, rows: readonly SlideRow[]): Promise<void> {
  const folder = join(study.path, "patches");
  await createFolder(folder);
  await removePartialFiles(folder);
  for (const { slide_id: id, patches } of rows) {
    const copy = join(folder, `${id}.h5`);
    const results = study.folderOf(id);
    if (patches === null || !(await results.hasAll([FILES.patches])))
      await rm(copy, { force: true });
    else await writeAtomically(copy, await results.read(FILES.patches));
  }
}

export async function writeCohortFiles(study: Study): Promise<void> {
  const rows = await study.readRows();
  await writeAtomically(join(study.path, TABLE), formatCsv(rows, COLUMNS));
  await gatherPatches(study, rows);
  await writeAtomically(join(study.path, REPORT), await renderReport(study, rows));
}
