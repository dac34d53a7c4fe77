// Edits to an item's metadata. Each names one key, so two people's edits meet only on the same key,
// and each is logged with the value that it replaced.

import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../core/errors.ts";
import type { Database } from "./database.ts";
import { derivedMetaOf, readItem, reviseItem } from "./items.ts";
import { Matcher } from "./patterns.ts";
import type { Person } from "./people.ts";
import { checkValue, type Rules } from "./rules.ts";
import { isMapping, type Mapping, overlay, textOf, valueAt, withValue } from "./values.ts";

export interface Change {
  /** Null or empty text removes it. */
  readonly value: unknown;
  /** What the editor saw, with null for nothing. If it is something else by now, the edit is refused. */
  readonly was?: unknown;
}

export interface MetadataEdit {
  /** By dotted path. */
  readonly meta?: Readonly<Record<string, Change>>;
  readonly description?: Change;
}

export interface LoggedEdit {
  /** `description`, or `meta.` and a path. */
  readonly field: string;
  readonly before: unknown;
  readonly after: unknown;
  readonly author: string | null;
  readonly time: string;
}

const MAX = { characters: 2 ** 18, depth: 16, keyLength: 256, keysAtOnce: 1000, logged: 200 };

function refusal(message: string): HistoloomError {
  return new HistoloomError("invalid-argument", message);
}

function isTooDeep(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isTooDeep(inner, depth - 1));
}

function tidied(value: unknown): unknown {
  return typeof value === "string" ? value.trim() || undefined : (value ?? undefined);
}

function checkKey(meta: Mapping, key: string, value: unknown): void {
  const parts = key.split(".");
  if (parts.includes("") || key.length > MAX.keyLength || /\p{Cc}/u.test(key))
    throw refusal(`"${key.slice(0, 80)}" cannot be a key. Use names, with dots between levels.`);
  if (parts.length > MAX.depth || isTooDeep(value, MAX.depth))
    throw refusal(`${key} is nested too deeply.`);
  for (let level = 1; level < parts.length; level++) {
    const above = parts.slice(0, level).join(".");
    const holder = valueAt(meta, above);
    const isIndex = Array.isArray(holder) && Number(parts[level]) <= holder.length;
    if (holder !== undefined && !isMapping(holder) && !isIndex)
      throw refusal(`${key} cannot be set without losing ${above}. Change that instead.`);
  }
}

function checkUnchanged(name: string, now: unknown, { value, was }: Change): void {
  const isNow = (other: unknown): boolean => isDeepStrictEqual(tidied(other), tidied(now));
  if (was === undefined || isNow(was) || isNow(value)) return;
  const news =
    tidied(now) === undefined ? "removed it" : `changed it to "${textOf(now).slice(0, 200)}"`;
  throw new HistoloomError("conflict", `${name} was not saved: someone else has ${news}.`);
}

/**
 * Stores all the changes, or none.
 *
 * @returns Whether anything changed.
 * @throws {HistoloomError} `invalid-argument` if a rule is broken, `conflict` if a `was` is out of date.
 */
export function editMetadata(
  db: Database,
  id: string,
  edit: MetadataEdit,
  rules: Rules,
  { login }: Person,
): boolean {
  return db.transaction(() => {
    const record = readItem(db, id);
    const [derived, before] = [derivedMetaOf(record), JSON.parse(record.meta) as Mapping];
    const [changes, shown] = [Object.entries(edit.meta ?? {}), overlay(derived, before)];
    if (changes.length > MAX.keysAtOnce)
      throw refusal(`An edit may have up to ${MAX.keysAtOnce} keys.`);
    let meta = before;
    for (const [key, change] of changes) {
      checkKey(meta, key, change.value);
      checkUnchanged(key, valueAt(shown, key), change);
      meta = withValue(meta, key, tidied(change.value));
    }
    // By the rules' keys, as a change to a whole mapping also changes what is in it.
    const matcher = new Matcher();
    for (const key of new Set([...rules.known, ...rules.ofColumns].map(({ value }) => value))) {
      const value = valueAt(meta, key);
      if (!isDeepStrictEqual(value, valueAt(before, key)))
        meta = withValue(meta, key, checkValue(rules, key, tidied(value), matcher));
    }
    if (edit.description) checkUnchanged("The description", record.description, edit.description);
    const description = edit.description
      ? textOf(edit.description.value).replaceAll("\0", "").trim()
      : record.description;
    const text = JSON.stringify(meta);
    if (text.length + description.length > MAX.characters)
      throw new HistoloomError("too-large", `${record.name} would have over 256 KiB of metadata.`);

    const log = [
      ...changes.map(([key]) => [`meta.${key}`, valueAt(before, key), valueAt(meta, key)]),
      ["description", record.description || undefined, description || undefined],
    ].filter(([, was, is]) => !isDeepStrictEqual(was, is));
    for (const [field, ...values] of log) {
      const [was, is] = values.map((value) => JSON.stringify(value ?? null));
      const row = [id, String(field), was, is, login ?? null, new Date().toISOString()];
      db.run("INSERT INTO edits VALUES (?, ?, ?, ?, ?, ?)", ...row);
    }
    if (log.length > 0) reviseItem(db, record, { meta: text, description });
    return log.length > 0;
  });
}

/** The latest edits, newest first. */
export function historyOf(db: Database, id: string): LoggedEdit[] {
  return db
    .all<LoggedEdit>(
      `SELECT field, before, after, author, time FROM edits WHERE item = ?
       ORDER BY rowid DESC LIMIT ${MAX.logged}`,
      id,
    )
    .map((row) => ({
      ...row,
      before: JSON.parse(String(row.before)),
      after: JSON.parse(String(row.after)),
    }));
}
