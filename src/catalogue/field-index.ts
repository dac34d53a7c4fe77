// One field of every item, in memory, as small numbers that stand for its distinct values.

import type { Database } from "./database.ts";
import { numberTestOf, type Phrase } from "./filter.ts";
import type { Field } from "./list-schema.ts";
import { Ranking } from "./ranking.ts";
import { leavesOf, type Mapping, ownValue, textOf } from "./values.ts";

type Cell = string | number | undefined;

/** The code of a missing value. */
export const MISSING = 0;

/** Its value is the JSON list of the keys that people have given an item. */
export const ENTERED_KEYS: Field = { type: "record", value: "enteredKeys" };

const ROWS_AT_ONCE = 2000;

const RECORD_FIELDS: Readonly<Record<string, string>> = {
  _id: "id",
  folderId: "iif(present, folder, NULL)",
  name: "name",
  path: "key",
  size: "size",
  created: "created",
  updated: "updated",
  description: "description",
};

/** SQL for as much of a field as SQLite can reach, and what is left to do. */
interface Source {
  readonly sql: string;
  readonly path?: string;
  finish?(value: unknown): unknown;
}

function sourceOf({ type, value }: Field): Source {
  if (type === "record" && value === ENTERED_KEYS.value)
    return { sql: "json(meta)", finish: (meta) => leavesOf(meta as Mapping).map(([key]) => key) };
  if (type === "record") return { sql: String(ownValue(RECORD_FIELDS, value) ?? "NULL") };
  const keys = value.split(".");
  const firstHard = keys.findIndex(
    (key, i) => /["\\\p{C}]|^$/u.test(key) || (i > 0 && /^(\d+|length)$/.test(key)),
  );
  const easy = firstHard < 0 ? keys : keys.slice(0, firstHard);
  const rest = keys.slice(easy.length);
  return {
    sql: "json(coalesce(meta -> ?2, results -> ?2, header -> ?2))",
    path: `$${easy.map((key) => `."${key}"`).join("")}`,
    finish: (found) => rest.reduce(ownValue, found),
  };
}

export class FieldIndex {
  /** By code. */
  readonly values: Cell[] = [undefined];
  /** By row. It may be longer than the table. */
  codes: Int32Array = new Int32Array(0);
  /** The last change to the table that it has taken in, and the last that altered it. */
  seen: number = 0;
  version: number = 0;
  readonly #source: Source;
  readonly #codeOf = new Map<Cell, number>([[undefined, MISSING]]);
  /** By code: in lower case, and empty for what is no text. */
  readonly #texts: string[] = [""];
  #hasTexts: boolean = false;
  #hasNumbers: boolean = false;
  readonly #ranking = new Ranking();

  constructor(field: Field) {
    this.#source = sourceOf(field);
  }

  #encode(value: unknown): number {
    const cell = typeof value === "number" ? value : textOf(value) || undefined;
    const known = this.#codeOf.get(cell);
    if (known !== undefined) return known;
    this.#codeOf.set(cell, this.values.length);
    this.#texts.push(typeof cell === "string" ? cell.toLowerCase() : "");
    this.#hasTexts ||= typeof cell === "string";
    this.#hasNumbers ||= typeof cell === "number";
    return this.values.push(cell) - 1;
  }

  /** Takes in some of the rows that have changed: at first, that is all of them. */
  advance(db: Database, rowCount: number): void {
    const { sql, path = "", finish } = this.#source;
    // As one text, which crosses from SQLite several times faster than rows do.
    const text = db.value<string>(
      `SELECT json_group_array(json_array(row, changed, ${sql})), ?2 FROM items WHERE row IN
         (SELECT row FROM items WHERE changed > ?1 ORDER BY changed LIMIT ${ROWS_AT_ONCE})`,
      this.seen,
      path,
    );
    const rows: [number, number, unknown][] = JSON.parse(text as string);
    // Another process may have added rows since they were counted.
    const length = Math.max(rowCount, ...rows.map(([row]) => row + 1));
    if (this.codes.length < length) {
      const codes = new Int32Array(Math.ceil(1.25 * length));
      codes.set(this.codes);
      this.codes = codes;
    }
    for (const [row, changed, value] of rows) {
      const code = this.#encode(finish ? finish(value) : value);
      if (this.codes[row] !== code) this.version++;
      this.codes[row] = code;
      this.seen = Math.max(this.seen, changed);
    }
  }

  /** By code, from 0: numbers, then texts, and last what is missing. */
  ranks(isDescending: boolean): Int32Array {
    this.#ranking.add(this.values.slice(1 + this.#ranking.ranks.length) as (string | number)[]);
    const [{ ranks: known }, ranks] = [this.#ranking, new Int32Array(this.values.length)];
    for (let i = 0; i < known.length; i++)
      ranks[i + 1] = isDescending ? known.length - 1 - known[i] : known[i];
    ranks[MISSING] = known.length;
    return ranks;
  }

  /** By code, 1 where some phrase matches. Undefined if none can. */
  matching(phrases: readonly Phrase[]): Uint8Array | undefined {
    const [texts, values] = [this.#texts, this.values];
    let table: Uint8Array | undefined;
    for (const phrase of phrases) {
      const { text, isExact } = phrase;
      const isNumberWanted = this.#hasNumbers && numberTestOf(phrase);
      if (text !== "" && !this.#hasTexts && !isNumberWanted) continue;
      table ??= new Uint8Array(values.length);
      // Every value has nothing in it, and only a missing one is nothing.
      if (text === "") table.fill(1, isExact ? 0 : 1, isExact ? 1 : undefined);
      else if (this.#hasTexts) {
        for (let code = 1; code < texts.length; code++)
          if (isExact ? texts[code] === text : texts[code].includes(text)) table[code] = 1;
      }
      for (let code = 1; isNumberWanted && code < values.length; code++) {
        const value = values[code];
        if (typeof value === "number" && isNumberWanted(value)) table[code] = 1;
      }
    }
    return table;
  }
}
