// The types of a study's nuclei, when it is run with heads.

import { colourOf } from "../cells/classes.ts";
import { vote } from "../cells/ensemble.ts";
import type { Heads } from "../cells/heads.ts";
import { roundTo } from "../core/numbers.ts";
import type { Tensor } from "../core/tensor.ts";
import { formatCsv } from "../formats/csv.ts";
import type { ObjectProperties } from "../formats/geojson.ts";
import type { Study } from "./study.ts";

/** For each row. */
export async function typeNuclei(
  heads: Heads,
  embeddings: Tensor,
): Promise<Omit<ObjectProperties, "objectType">[]> {
  return (await heads.judge(embeddings)).map(vote).map(({ label, probability }) => {
    const name = heads.classes[label];
    return {
      classification: { name, color: colourOf(name, heads.classes) },
      measurements: { probability: roundTo(probability, 3) },
    };
  });
}

/** A row for each slide and type. Undefined if no slide has types. */
export async function formatCellTypes(study: Study): Promise<string | undefined> {
  const rows: { slide_id: string; type: string; count: number; per_mm2: number }[] = [];
  for (const { id } of study.manifest.slides) {
    const { status, steps } = await study.folderOf(id).readRecord();
    if (status !== "done") continue;
    for (const { name, count } of steps.nuclei?.summary.types ?? [])
      rows.push({
        slide_id: id,
        type: name,
        count,
        per_mm2: roundTo(count / (steps.tissue?.summary.areaMm2 as number), 1),
      });
  }
  return rows.length > 0 ? formatCsv(rows, ["slide_id", "type", "count", "per_mm2"]) : undefined;
}
