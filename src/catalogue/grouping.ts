// Collapses the rows that share their keys, and counts within each group.

import { MISSING } from "./field-index.ts";
import { type Snapshot, sortRows } from "./item-index.ts";
import type { Field, ListShape, SortKey } from "./list-schema.ts";
import { type Mapping, withValue } from "./values.ts";

export type Grouping = NonNullable<ListShape["group"]>;

export interface Groups {
  /** The first row of each group, in order. */
  readonly rows: Int32Array;
  /** The counts and `_grouping`, to lay over that row's metadata. */
  metaOf(row: number): Mapping;
}

const MAX_COUNTS = 16;

function fieldOf(path: string): Field {
  return { type: path === "_id" ? "record" : "metadata", value: path };
}

function countsOf({ counts }: Grouping): [source: string, destination: string][] {
  return Object.entries(counts).slice(0, MAX_COUNTS);
}

export function fieldsOf(grouping: Grouping): Field[] {
  const sources = countsOf(grouping).flatMap(([source]) => (source === "_id" ? [] : source));
  return [...grouping.keys, ...sources].map(fieldOf);
}

/** By group: how many distinct combinations its rows have. Without those, how many rows. */
function countDistinct(
  rows: Int32Array,
  groups: Int32Array,
  combinations?: Int32Array,
): Int32Array {
  const [counts, seen] = [new Int32Array(groups.length + 1), new Uint8Array(groups.length + 1)];
  seen[MISSING] = 1;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (combinations && seen[combinations[row]]) continue;
    if (combinations) seen[combinations[row]] = 1;
    counts[groups[row]]++;
  }
  return counts;
}

/** @param lead The first sort key. If it is a count, the groups go by that. */
export function collapse(
  snapshot: Snapshot,
  selected: Int32Array,
  grouping: Grouping,
  lead: SortKey | undefined,
): Groups {
  const keys = grouping.keys.map(fieldOf);
  const groups = snapshot.combinations(keys);
  const seen = new Uint8Array(groups.length + 1);
  seen[MISSING] = 1;
  const firsts: number[] = [];
  for (let i = 0; i < selected.length; i++) {
    if (!seen[groups[selected[i]]]) firsts.push(selected[i]);
    seen[groups[selected[i]]] = 1;
  }
  const counts = new Map(
    countsOf(grouping).map(([source, destination]) => {
      const within =
        source === "_id" ? undefined : snapshot.combinations([...keys, fieldOf(source)]);
      return [destination, countDistinct(selected, groups, within)];
    }),
  );
  const [rows, most] = [Int32Array.from(firsts), selected.length];
  const by = lead?.type === "metadata" && counts.get(lead.value);
  const rankOf = (count: number): number => (lead?.dir === "up" ? most - count : count);
  return {
    rows: by ? sortRows(rows, groups, by.map(rankOf), most + 1) : rows,
    metaOf(row: number): Mapping {
      const values = keys
        .map((key) => snapshot.field(key))
        .map((own) => own.values[own.codes[row]]);
      return [...counts].reduce<Mapping>(
        (meta, [path, count]) => withValue(meta, path, count[groups[row]]),
        { _grouping: { keys: grouping.keys, values } },
      );
    },
  };
}
