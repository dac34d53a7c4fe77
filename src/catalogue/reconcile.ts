// Brings the catalogue in line with the disk. An item follows its file, and keeps its id.

import { posix } from "node:path";
import type { Database } from "./database.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { idOf } from "./ids.ts";
import { updateItem } from "./items.ts";
import { type Known, pairUp } from "./moves.ts";
import { batchesOf, pacer } from "./pacing.ts";
import { nextChange } from "./schema.ts";
import { syntaxOf } from "./syntax.ts";
import type { Found, Listing } from "./walk.ts";

const KNOWN = `SELECT id, key, folder, name, location, size, modified, inode, present, fingerprint, revision
  FROM items`;
const INSERTS_AT_ONCE = 1000;

interface Changes {
  readonly changed: readonly Listing[];
  readonly newFolders: ReadonlySet<string>;
  readonly goneFolders: ReadonlySet<string>;
}

async function compareFolders(db: Database, listings: AsyncIterable<Listing>): Promise<Changes> {
  const rows = db.all<Omit<Listing, "files">>("SELECT path, signature FROM folders WHERE present");
  const unseen = new Map(rows.map(({ path, signature }) => [path, signature]));
  const [changed, newFolders] = [[] as Listing[], new Set<string>()];
  for await (const listing of listings) {
    if (unseen.get(listing.path) !== listing.signature) changed.push(listing);
    if (!unseen.delete(listing.path)) newFolders.add(listing.path);
  }
  return { changed, newFolders, goneFolders: new Set(unseen.keys()) };
}

function isSameFile(a: Found, b: Found): boolean {
  return (["location", "size", "modified", "inode"] as const).every((key) => a[key] === b[key]);
}

async function compareFiles(db: Database, changes: Changes): Promise<[Found[], Known[]]> {
  const itemsIn = (path: string): Known[] =>
    db.all<Known>(`${KNOWN} WHERE folder = ? AND present = 1`, idOf(path));
  const arrived: Found[] = [];
  const departed = [db.all<Known>(`${KNOWN} WHERE NOT present ORDER BY +changed`)];
  const pace = pacer();
  for (const path of changes.goneFolders) departed.push(itemsIn(path));
  for (const { path, files } of changes.changed) {
    const unseen = new Map(itemsIn(path).map((item) => [item.key, item]));
    for (const file of await files()) {
      const item = unseen.get(file.key);
      if (item && isSameFile(item, file)) unseen.delete(file.key);
      else arrived.push(file);
    }
    departed.push([...unseen.values()]);
    await pace();
  }
  return [arrived, departed.flat()];
}

/** A file may be copied first and deleted later. Its copy is then an item that nobody has edited. */
async function copyOf(db: Database, item: Known, taken: Set<string>): Promise<Known | undefined> {
  if (!item.present || item.revision === 0 || item.fingerprint === null) return undefined;
  const [copy, ...others] = db
    .all<Known>(`${KNOWN} WHERE name = ? AND size = ? AND +present`, item.name, item.size)
    .filter(({ id }) => !taken.has(id));
  if (copy?.revision !== 0 || others.length > 0) return undefined;
  return (await fingerprintOf(copy.location)) === item.fingerprint ? copy : undefined;
}

/** A renamed folder must not lose its rights, so they follow its files, as its documents do. */
function followFolders(db: Database, pairs: Map<Found, Known>, changes: Changes): void {
  const followed = new Set<string>();
  for (const [file, item] of pairs) {
    let [from, to] = [posix.dirname(item.key), posix.dirname(file.key)];
    while (changes.goneFolders.has(from) && changes.newFolders.has(to) && !followed.has(to)) {
      followed.add(to);
      const ids = [idOf(from), idOf(to)];
      db.run(
        `UPDATE folders SET grants = coalesce((SELECT grants FROM folders WHERE id = ?), grants)
         WHERE id = ?`,
        ...ids,
      );
      db.run("UPDATE OR REPLACE documents SET folder = ?2 WHERE folder = ?1", ...ids);
      [from, to] = [posix.dirname(from), posix.dirname(to)];
    }
  }
}

function markFolder(db: Database, path: string, isPresent: boolean): void {
  db.run(
    `INSERT INTO folders (id, path, present, changed) VALUES (?, ?, ?, ${nextChange("folders")})
     ON CONFLICT DO UPDATE SET present = excluded.present, signature = NULL, changed = excluded.changed`,
    idOf(path),
    path,
    Number(isPresent),
  );
}

function timeOf({ modified }: Found): string {
  return new Date(modified || Date.now()).toISOString();
}

function move(db: Database, item: Known, file: Found): void {
  const { key, folder, name, location, size, modified, inode } = file;
  if (syntaxOf(item.name)) {
    const query =
      "UPDATE OR IGNORE documents SET folder = ?, name = ? WHERE folder = ? AND name = ?";
    db.run(query, folder, name, item.folder, item.name);
  }
  const isAltered = size !== item.size || modified !== item.modified;
  updateItem(db, item.id, {
    ...{ key, folder, name, location, size, modified, inode, present: 1 },
    ...(isAltered && { header: null, fingerprint: null, updated: timeOf(file) }),
  });
}

function insert(db: Database, file: Found, now: string): void {
  const { key, folder, name, location, size, modified, inode } = file;
  let id = idOf(key);
  // The item that first had this key may have moved away, with its id.
  while (db.value("SELECT 1 FROM items WHERE id = ?", id)) id = idOf(id);
  // Another process may have seen the file first.
  db.run(
    `INSERT OR IGNORE INTO items
       (id, key, folder, name, location, size, modified, inode, created, updated, changed)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ${nextChange("items")})`,
    ...[id, key, folder, name, location, size, modified, inode, now, timeOf(file)],
  );
}

/** @param tracksMoves Not in a study, whose manifest says which slide is which. */
export async function reconcile(
  db: Database,
  listings: AsyncIterable<Listing>,
  tracksMoves: boolean,
): Promise<void> {
  const changes = await compareFolders(db, listings);
  if (changes.changed.length === 0 && changes.goneFolders.size === 0) return;
  const [arrived, departed] = await compareFiles(db, changes);
  const pairs = await pairUp(arrived, departed, tracksMoves);
  const paired = new Set(pairs.values());
  const retired = new Set(departed.filter(({ present }) => present).map(({ id }) => id));
  for (const item of tracksMoves ? departed.filter((one) => !paired.has(one)) : []) {
    const copy = await copyOf(db, item, retired);
    if (copy === undefined) continue;
    retired.add(copy.id);
    pairs.set(copy, item);
  }

  db.transaction(() => {
    for (const path of changes.goneFolders) markFolder(db, path, false);
    for (const path of changes.newFolders) markFolder(db, path, true);
    followFolders(db, pairs, changes);
    for (const id of retired) updateItem(db, id, { present: 0 });
    for (const [file, item] of pairs) move(db, item, file);
  });
  const [now, pace] = [new Date().toISOString(), pacer()];
  const added = arrived.filter((file) => !pairs.has(file));
  for (const batch of batchesOf(added, INSERTS_AT_ONCE)) {
    db.transaction(() => {
      for (const file of batch) insert(db, file, now);
    });
    await pace();
  }
  // Last, so that a scan that is killed is done again.
  db.transaction(() => {
    for (const { path, signature } of changes.changed)
      db.run("UPDATE folders SET signature = ? WHERE id = ?", signature, idOf(path));
  });
}
