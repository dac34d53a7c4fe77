import { startWorkers, type WorkerPool } from "../core/workers.ts";
import { loadSharp } from "../formats/images.ts";
import { isVolumeName } from "../formats/volume-file.ts";
import type { Database } from "./database.ts";
import { type Header, type HeaderTask, readHeaders } from "./headers.ts";
import { type ItemRecord, isImage, updateItem } from "./items.ts";

/** A few files are read sooner than a thread starts. */
const FILES_AT_ONCE = 64;

async function startReading(): Promise<WorkerPool<HeaderTask, Header[]>> {
  // If only the worker held sharp's libraries, its end would unload them, which crashes.
  await loadSharp();
  return startWorkers("dist/catalogue/header-worker.js", { threads: 1 });
}

function store(db: Database, { id, modified, marked }: ItemRecord, header: Header): void {
  const unchanged = "SELECT 1 FROM items WHERE id = ? AND modified = ? AND marked IS ?";
  if (db.value(unchanged, id, modified, marked))
    updateItem(db, id, { header: JSON.stringify(header.meta), fingerprint: header.fingerprint });
}

/** Reads the headers of new and changed files, until there are none or `signal` says to stop. */
export async function readPendingHeaders(
  db: Database,
  fence: HeaderTask["fence"],
  signal: AbortSignal,
): Promise<void> {
  let pool: WorkerPool<HeaderTask, Header[]> | undefined;
  try {
    while (!signal.aborted) {
      const batch = db.all<ItemRecord>(
        `SELECT id, name, location, modified, marked FROM items
         WHERE present AND header IS NULL ORDER BY row LIMIT ${FILES_AT_ONCE}`,
      );
      if (batch.length === 0) return;
      // Opening a volume may mean inflating all of it.
      if (batch.length === FILES_AT_ONCE || batch.some(({ name }) => isVolumeName(name)))
        pool ??= await startReading();
      const files = batch.map((item) => ({ location: item.location, isImage: isImage(item) }));
      const headers = await (pool?.run ?? readHeaders)({ files, fence });
      db.transaction(() => {
        for (const [i, item] of batch.entries()) store(db, item, headers[i]);
      });
    }
  } finally {
    await pool?.close();
  }
}
