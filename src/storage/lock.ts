// A lock is a file that names its holder, who touches it regularly. That works on any shared disk.

import { readFile, rm, stat, utimes, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { HistoloomError } from "../core/errors.ts";
import { createFolder } from "./atomic.ts";
import { explainFileError, systemCodeOf } from "./file-errors.ts";

export interface LockOptions {
  /** Wait for another holder, instead of failing. */
  readonly waits?: boolean;
  readonly signal?: AbortSignal;
}

const TOUCH_MS = 10_000;
/** Long enough for a busy holder, and for clocks that differ a little. */
const EXPIRY_MS = 120_000;
/** A new lock is empty for a moment. */
const UNNAMED_EXPIRY_MS = 1000;
const POLL_MS = 100;

const SELF = `${process.pid}@${hostname()}`;
const held = new Set<string>();

function lockOf(folder: string): string {
  return resolve(join(folder, ".lock"));
}

function isRunning(pid: number): boolean {
  try {
    // Signal 0 only asks.
    return process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === "EPERM";
  }
}

/** Undefined if there is no such lock, or it was abandoned. */
async function holderAt(path: string): Promise<string | undefined> {
  const found = await Promise.all([readFile(path, "utf8"), stat(path)]).catch(() => undefined);
  if (found === undefined) return undefined;
  const [holder, { mtimeMs }] = found;
  const [[pid, host], age] = [holder.split("@"), Date.now() - mtimeMs];
  if (host === undefined) return Math.abs(age) < UNNAMED_EXPIRY_MS ? "" : undefined;
  if (host !== hostname()) return age < EXPIRY_MS ? holder : undefined;
  // A restarted container gives its process the same id again.
  return (holder === SELF ? held.has(path) : isRunning(Number(pid))) ? holder : undefined;
}

async function tryToTake(path: string): Promise<boolean> {
  if (held.has(path)) return false;
  held.add(path);
  try {
    await writeFile(path, SELF, { flag: "wx" });
    return true;
  } catch (cause) {
    held.delete(path);
    if (systemCodeOf(cause) === "EEXIST") return false;
    throw explainFileError("write", path, cause);
  }
}

async function release(path: string): Promise<void> {
  // One that expired may be another's by now.
  if ((await readFile(path, "utf8").catch(() => "")) === SELF) await rm(path, { force: true });
  held.delete(path);
}

/** Under a second lock, or the slower of two who find it abandoned would remove the other's new one. */
async function removeIfAbandoned(path: string): Promise<void> {
  const guard = `${path}-takeover`;
  const remove = async (lock: string): Promise<void> => {
    const before = await stat(lock).catch(() => undefined);
    if (before && (await holderAt(lock)) === undefined) {
      const after = await stat(lock).catch(() => undefined);
      if (after?.mtimeMs === before.mtimeMs) await rm(lock, { force: true });
    }
  };
  if (await tryToTake(guard)) await remove(path).finally(() => release(guard));
  else await remove(guard);
}

/** The process that is changing a folder, as `<process id>@<host>`. */
export async function holderOf(folder: string): Promise<string | undefined> {
  return (await holderAt(lockOf(folder))) || undefined;
}

/** Keeps other writers out of a folder during `work`. The lock of a killed process is taken over. */
export async function withLock<T>(
  folder: string,
  work: () => Promise<T>,
  { waits = false, signal }: LockOptions = {},
): Promise<T> {
  const path = lockOf(folder);
  await createFolder(folder);
  while (!(await tryToTake(path))) {
    signal?.throwIfAborted();
    const holder = await holderAt(path);
    if (holder && !waits) {
      const message = `${folder} is being changed by the process ${holder}. Wait for it, or if it has ended, delete ${path}.`;
      throw new HistoloomError("io", message);
    }
    if (holder === undefined) await removeIfAbandoned(path);
    await delay(POLL_MS);
  }
  const touch = (): Promise<void> => utimes(path, new Date(), new Date()).catch(() => {});
  const timer = setInterval(touch, TOUCH_MS).unref();
  try {
    return await work();
  } finally {
    clearInterval(timer);
    await release(path);
  }
}
