// The hits of every query, under SISH's names: a line of JSON for each query, or its pickle of all.

import { open } from "node:fs/promises";
import { z } from "zod";
import { HistoloomError } from "../../core/errors.ts";
import { conform } from "../../formats/documents.ts";
import { readPlainPickle } from "../../formats/plain-pickle.ts";
import { exists } from "../../storage/file.ts";
import { explainFileErrors } from "../../storage/file-errors.ts";
import type { Item } from "./database.ts";
import type { Found } from "./walk.ts";

const SLIDE_HIT = z.looseObject({
  hamming_dist: z.number(),
  slide_name: z.string(),
  diagnosis: z.string(),
  site: z.string(),
});
const PATCH_HIT = z.tuple([z.number(), z.coerce.string(), z.string()]);

/** For a slide, a list of hits for each patch of its mosaic. For a patch, its hits as distance, label and name. */
const RESULT = z.object({
  label_query: z.coerce.string(),
  results: z.union([z.array(z.array(SLIDE_HIT)), z.array(PATCH_HIT)]),
});

export type SlideHit = z.infer<typeof SLIDE_HIT>;
export type PatchHit = z.infer<typeof PATCH_HIT>;
export type Result = z.infer<typeof RESULT>;

export function slideHitOf(
  query: number,
  { item: { key, owner, x, y }, distance }: Found<Item>,
): SlideHit {
  const { name, diagnosis, site } = owner;
  return {
    query,
    index: key,
    global_dist: Math.abs(key - query),
    hamming_dist: distance,
    slide_name: name,
    diagnosis,
    site,
    x,
    y,
  };
}

export function formatResult(name: string, result: Result): string {
  return `${JSON.stringify({ name, ...result })}\n`;
}

/** @param path With either extension: ours is taken if it is there. */
export async function* readResults(path: string): AsyncGenerator<Result> {
  const stem = path.replace(/\.(pkl|jsonl)$/, "");
  const [ours, theirs] = [stem === path ? path : `${stem}.jsonl`, `${stem}.pkl`];
  if (!(await exists(ours)) && (await exists(theirs))) {
    yield* Object.values(
      conform(
        await readPlainPickle(theirs),
        z.record(z.string(), RESULT),
        theirs,
        "SISH's results",
      ),
    );
    return;
  }
  const file = await explainFileErrors("read", ours, () => open(ours));
  try {
    for await (const line of file.readLines())
      yield conform(JSON.parse(line), RESULT, ours, "a file of results");
  } catch (cause) {
    throw cause instanceof SyntaxError
      ? new HistoloomError("corrupt", `${ours} is damaged. Search again.`, { cause })
      : cause;
  } finally {
    await file.close();
  }
}
