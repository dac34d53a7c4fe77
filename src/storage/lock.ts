import { readFile, rm, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { createFolder } from "./atomic.ts";
import { explainFileError, systemCodeOf } from "./file-errors.ts";

function isRunning(pid: number): boolean {
  try {
    // Signal 0 only asks.
    return process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === "EPERM";
  }
}

/** Of another machine's process, nothing is known. A file with no owner was left by a kill. */
function isAbandoned(owner: string): boolean {
  const [pid, host] = owner.split("@");
  return host === undefined || (host === hostname() && !isRunning(Number(pid)));
}

async function acquire(path: string, folder: string): Promise<void> {
  try {
    await writeFile(path, `${process.pid}@${hostname()}`, { flag: "wx" });
  } catch (cause) {
    if (systemCodeOf(cause) !== "EEXIST") throw explainFileError("write", path, cause);
    const owner = await readFile(path, "utf8").catch(() => "");
    if (!isAbandoned(owner))
      throw new HistoloomError(
        "io",
        `${folder} is being changed by the process ${owner}. Wait for it, or if it has ended, delete ${path}.`,
      );
    await rm(path, { force: true });
    await acquire(path, folder);
  }
}

/** Keeps other writers out of a folder during `work`. The lock of a killed process is taken over. */
export async function withLock<T>(folder: string, work: () => Promise<T>): Promise<T> {
  const path = join(folder, ".lock");
  await createFolder(folder);
  await acquire(path, folder);
  try {
    return await work();
  } finally {
    await rm(path, { force: true });
  }
}
