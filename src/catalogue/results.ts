// A study's results among the items' metadata. A slide's record is read only when it has changed.

import { VERSION } from "../core/package.ts";
import { severityOf } from "../study/figures.ts";
import { FILES } from "../study/results.ts";
import type { Study } from "../study/study.ts";
import { rowOf, type SlideRow } from "../study/table.ts";
import type { Database } from "./database.ts";
import { updateItem } from "./items.ts";
import { batchesOf, pacer } from "./pacing.ts";
import { statsOf } from "./walk.ts";

const ROWS_AT_ONCE = 500;

interface Update {
  readonly row: SlideRow;
  readonly item: string;
  readonly stamp: string;
}

/** Changes whenever the file is written. */
export function stampOf(path: string): string {
  const stats = statsOf(path);
  return `${path} ${stats?.ino} ${stats?.size} ${stats?.mtimeMs}`;
}

export function itemIdOfSlide(db: Database, slide: string): string | undefined {
  return db.value("SELECT id FROM items WHERE slide = ? AND present", slide);
}

function unlink(db: Database, slide: string): void {
  for (const { id } of db.all<{ id: string }>("SELECT id FROM items WHERE slide = ?", slide))
    updateItem(db, id, { slide: null, results: null });
  db.run("DELETE FROM result_stamps WHERE slide = ?", slide);
}

function link(db: Database, { row, item, stamp }: Update): void {
  unlink(db, row.slide_id);
  const results = JSON.stringify({ results: { ...row, severity: severityOf(row) } });
  updateItem(db, item, { slide: row.slide_id, results });
  db.run("INSERT INTO result_stamps VALUES (?, ?)", row.slide_id, stamp);
}

export async function syncResults(db: Database, study: Study | undefined): Promise<void> {
  const stored = db.all<{ slide: string; stamp: string }>("SELECT * FROM result_stamps");
  const unseen = new Map(stored.map(({ slide, stamp }) => [slide, stamp]));
  const [updates, pace] = [[] as Update[], pacer()];
  for (const entry of study?.manifest.slides ?? []) {
    await pace();
    const folder = (study as Study).folderOf(entry.id);
    const stamp = `${VERSION} ${entry.location} ${stampOf(folder.pathOf(FILES.record))}`;
    const isCurrent = unseen.get(entry.id) === stamp;
    unseen.delete(entry.id);
    if (isCurrent) continue;
    // Results stay with a file that has moved since they were made.
    const item =
      db.value<string>(
        "SELECT id FROM items WHERE location = ? AND +present ORDER BY key = ? DESC",
        entry.location,
        entry.id,
      ) ?? itemIdOfSlide(db, entry.id);
    if (item) updates.push({ item, stamp, row: rowOf(entry, await folder.readRecord()) });
  }
  for (const batch of batchesOf(updates, ROWS_AT_ONCE)) {
    db.transaction(() => {
      for (const update of batch) link(db, update);
    });
    await pace();
  }
  if (unseen.size === 0) return;
  db.transaction(() => {
    for (const slide of unseen.keys()) unlink(db, slide);
  });
}
