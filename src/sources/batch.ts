// What commands share that work through many files: threads, names, and failures that stop no other.

import { availableParallelism } from "node:os";
import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { startWorkers, type WorkerPool } from "../core/workers.ts";
import { loadSharp } from "../formats/images.ts";
import { displayNameOf } from "../storage/locations.ts";
import { candidateNames } from "../storage/names.ts";
import { slideNameOf } from "./open.ts";

export interface Pool<Task, Result> extends WorkerPool<Task, Result> {
  readonly threads: number;
}

export interface FileFailure {
  readonly input: string;
  /** The cause and the remedy. */
  readonly error: string;
}

/** Each worker holds a few hundred megabytes, so more are used only when asked for. */
const MAX_DEFAULT_WORKERS = 8;

export function workersOrDefault(
  workers: number = Math.min(availableParallelism(), MAX_DEFAULT_WORKERS),
): number {
  checkInteger("workers", workers, 1);
  return workers;
}

/**
 * Lends `work` a pool of threads. For one worker, it is `local`, on this thread, if there is one.
 *
 * @param entry A built module whose default export does what `local` does.
 */
export async function withPool<Task, Result, T>(
  entry: string,
  local: WorkerPool<Task, Result> | undefined,
  workers: number | undefined,
  work: (pool: Pool<Task, Result>) => Promise<T>,
): Promise<T> {
  const threads = workersOrDefault(workers);
  const isLocal = threads === 1 && local !== undefined;
  // If only workers held sharp's libraries, the last one to stop would unload them, which crashes.
  if (!isLocal) await loadSharp();
  const pool = isLocal ? local : await startWorkers<Task, Result>(entry, { threads });
  try {
    return await work({ threads, run: (task) => pool.run(task), close: () => pool.close() });
  } finally {
    await pool.close();
  }
}

/** An expected error as one file's outcome. Any other is a fault of ours, and is thrown again. */
export function failureOf(location: string, error: unknown): FileFailure {
  if (!(error instanceof HistoloomError)) throw error;
  const input = displayNameOf(location);
  return {
    input,
    error: error.message.includes(input) ? error.message : `${input}: ${error.message}`,
  };
}

export interface NamedFile {
  readonly location: string;
  readonly name: string;
}

export function stemOf(location: string): string {
  return slideNameOf(location).replace(/\.bmp$/i, "");
}

/**
 * Names each file by its stem. Of those that share one, even in another case, the later ones take
 * their extension too, and failing that their folder's name.
 */
export function withUniqueNames(
  locations: readonly string[],
  nameOf: (location: string) => string = stemOf,
): NamedFile[] {
  const taken = new Set<string>();
  return [...new Set(locations)].map((location) => {
    const candidates = candidateNames(location, nameOf(location));
    let name = candidates.next().value;
    while (taken.has(name.toLowerCase())) name = candidates.next().value;
    taken.add(name.toLowerCase());
    return { location, name };
  });
}
