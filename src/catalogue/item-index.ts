// Filters, sorts and groups items. SQL indexes help little with substrings, negations and sorts by
// several free keys, whereas a pass over 100,000 small numbers takes a fraction of a millisecond. So
// the fields in use are held in memory, and follow each change to the table.

import { setImmediate } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Database } from "./database.ts";
import { FieldIndex, MISSING } from "./field-index.ts";
import type { Phrase } from "./filter.ts";
import type { Field, SortKey } from "./list-schema.ts";

/** It holds if any of its fields matches any of that field's phrases, or with `isNegated` if none does. */
export interface Condition {
  readonly isNegated: boolean;
  readonly tests: readonly { readonly field: Field; readonly phrases: readonly Phrase[] }[];
}

export interface Selection {
  readonly folders: ReadonlySet<string>;
  readonly conditions: readonly Condition[];
  /** Ties go by name. */
  readonly sort: readonly SortKey[];
}

const FOLDER: Field = { type: "record", value: "folderId" };
const BY_NAME: SortKey = { type: "record", value: "name", dir: "down" };

const KEPT = { fields: 96, orders: 32 };

function nameOf({ type, value }: Field): string {
  return `${type}:${value}`;
}

/** A stable counting sort of rows by `ranks[codes[row]]`, which is below `rankCount`. */
export function sortRows(
  rows: Int32Array,
  codes: Int32Array,
  ranks: Int32Array,
  rankCount: number,
): Int32Array {
  const [starts, own] = [new Int32Array(rankCount + 1), new Int32Array(rows.length)];
  for (let i = 0; i < rows.length; i++) own[i] = ranks[codes[rows[i]]];
  for (let i = 0; i < rows.length; i++) starts[own[i] + 1]++;
  for (let rank = 1; rank < rankCount; rank++) starts[rank] += starts[rank - 1];
  const sorted = new Int32Array(rows.length);
  for (let i = 0; i < rows.length; i++) sorted[starts[own[i]]++] = rows[i];
  return sorted;
}

/** The fields as they stand at one moment. It must not be kept across an `await`. */
export class Snapshot {
  readonly rowCount: number;
  readonly #fields: ReadonlyMap<string, FieldIndex>;
  readonly #derived: LRUCache<string, Int32Array>;

  constructor(
    rowCount: number,
    fields: ReadonlyMap<string, FieldIndex>,
    derived: LRUCache<string, Int32Array>,
  ) {
    this.rowCount = rowCount;
    this.#fields = fields;
    this.#derived = derived;
  }

  field(field: Field): FieldIndex {
    return this.#fields.get(nameOf(field)) as FieldIndex;
  }

  /** Kept until one of the fields changes. */
  #derive(kind: string, fields: readonly Field[], make: () => Int32Array): Int32Array {
    const versions = fields.map((field) => this.field(field).version);
    const key = JSON.stringify([kind, fields, versions, this.rowCount]);
    const derived = this.#derived.get(key) ?? make();
    this.#derived.set(key, derived);
    return derived;
  }

  /** All rows. The order by the later keys is kept too, for when only the first has changed. */
  #order(keys: readonly SortKey[]): Int32Array {
    return this.#derive("order", keys, () => {
      if (keys.length === 0) return new Int32Array(this.rowCount).map((_, row) => row);
      const field = this.field(keys[0]);
      const ranks = field.ranks(keys[0].dir === "up");
      return sortRows(this.#order(keys.slice(1)), field.codes, ranks, ranks.length);
    });
  }

  #mark(marks: Uint8Array, field: Field, table: Uint8Array): void {
    const { codes } = this.field(field);
    for (let row = 0; row < marks.length; row++) marks[row] |= table[codes[row]];
  }

  /** The rows, in order. */
  select({ folders, conditions, sort }: Selection): Int32Array {
    const [kept, marks] = [new Uint8Array(this.rowCount), new Uint8Array(this.rowCount)];
    const inScope = Uint8Array.from(this.field(FOLDER).values, (id) =>
      Number(folders.has(String(id))),
    );
    this.#mark(kept, FOLDER, inScope);
    for (const { isNegated, tests } of conditions) {
      marks.fill(0);
      for (const { field, phrases } of tests) {
        const table = this.field(field).matching(phrases);
        if (table) this.#mark(marks, field, table);
      }
      const flip = Number(isNegated);
      for (let row = 0; row < kept.length; row++) kept[row] &= marks[row] ^ flip;
    }
    const order = this.#order([...sort, BY_NAME]);
    const rows = new Int32Array(order.length);
    let count = 0;
    for (let i = 0; i < order.length; i++) {
      rows[count] = order[i];
      count += kept[order[i]];
    }
    return rows.subarray(0, count);
  }

  /** By row, a number below the row count for each combination of values. MISSING where any is. */
  combinations(fields: readonly Field[]): Int32Array {
    return this.#derive("combinations", fields, () =>
      fields.reduce((ids, field) => {
        const { codes, values } = this.field(field);
        const numbers = new Map<number, number>();
        return ids.map((id, row) => {
          if (id === MISSING || codes[row] === MISSING) return MISSING;
          const pair = id * values.length + codes[row];
          if (!numbers.has(pair)) numbers.set(pair, numbers.size + 1);
          return numbers.get(pair) as number;
        });
      }, new Int32Array(this.rowCount).fill(1)),
    );
  }
}

export class ItemIndex {
  readonly #db: Database;
  readonly #derived = new LRUCache<string, Int32Array>({ max: KEPT.orders });
  readonly #fields = new LRUCache<string, FieldIndex>({
    max: KEPT.fields,
    // Its successor would count versions from the start again.
    dispose: () => this.#derived.clear(),
  });

  constructor(db: Database) {
    this.#db = db;
  }

  /** Brings the fields up to date, giving way to other requests, and then does `work` at once. */
  async with<T>(wanted: readonly Field[], work: (snapshot: Snapshot) => T): Promise<T> {
    const fields = new Map<string, FieldIndex>();
    for (const field of [FOLDER, BY_NAME, ...wanted]) {
      const name = nameOf(field);
      fields.set(name, fields.get(name) ?? this.#fields.get(name) ?? new FieldIndex(field));
      this.#fields.set(name, fields.get(name));
    }
    for (;;) {
      const { change, rowCount } = this.#db.one(
        `SELECT (SELECT coalesce(max(changed), 0) FROM items) AS change,
           (SELECT coalesce(max(row), 0) + 1 FROM items) AS rowCount`,
      ) as Record<string, number>;
      let isCurrent = true;
      for (const field of fields.values()) {
        if (field.seen < change || field.codes.length < rowCount) field.advance(this.#db, rowCount);
        if (field.seen >= change) continue;
        isCurrent = false;
        await setImmediate();
      }
      if (isCurrent) return work(new Snapshot(rowCount, fields, this.#derived));
    }
  }
}
