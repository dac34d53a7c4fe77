// Synthetic codes in nested clusters, as patches gather by tissue and by slide.

import { Random } from "../src/core/random.ts";
import { setRecord } from "../src/search/code-clusters.ts";
import { CODE_BYTES, RECORD_BYTES } from "../src/search/code-lists.ts";

const FAMILIES = 50;
const CLUSTERS = 2000;

/** An eighth of the bits are flipped: those set in three random words at once. */
function mutate(words: Uint32Array, random: Random): Uint32Array {
  const draw = (): number => random.integer(2 ** 32);
  return words.map((word) => word ^ (draw() & draw() & draw()));
}

/** A smaller archive is the start of a larger one, and the queries are in neither. */
export function clusteredCodes(
  count: number,
  queryCount: number,
): { records: Uint8Array; queries: Uint8Array[] } {
  const random = new Random(1);
  const families = Array.from({ length: FAMILIES }, () =>
    new Uint32Array(CODE_BYTES / 4).map(() => random.integer(2 ** 32)),
  );
  const clusters = Array.from({ length: CLUSTERS }, (_, i) =>
    mutate(families[i % FAMILIES], random),
  );
  const draw = (): Uint8Array =>
    new Uint8Array(mutate(clusters[random.integer(CLUSTERS)], random).buffer);
  const queries = Array.from({ length: queryCount }, draw);
  const records = new Uint8Array(count * RECORD_BYTES);
  for (let i = 0; i < count; i++) setRecord(records, i, draw(), i, 0);
  return { records, queries };
}
