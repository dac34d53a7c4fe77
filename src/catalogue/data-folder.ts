// Where a catalogue is kept: in the archive if it may be written to, and otherwise with the user.

import { access, chmod, constants, cp, mkdir, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { exists } from "../storage/file.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { displayNameOf, isUrl } from "../storage/locations.ts";
import { idOf } from "./ids.ts";

const DATA_FOLDER = ".histoloom";
export const DATABASE_FILE = "catalogue.sqlite";

/** It holds password hashes and what only some may read. */
const OWNER_ONLY = 0o700;

/** The mode counts too, as the system lets root write anywhere. */
export async function isWritableFolder(path: string): Promise<boolean> {
  if (isUrl(path)) return false;
  try {
    await access(path, constants.W_OK);
    const stats = await stat(path);
    return stats.isDirectory() && (stats.mode & 0o222) !== 0;
  } catch {
    return false;
  }
}

function userDataFolder(): string {
  const { HISTOLOOM_HOME, XDG_DATA_HOME, APPDATA } = process.env;
  if (HISTOLOOM_HOME) return HISTOLOOM_HOME;
  if (XDG_DATA_HOME) return join(XDG_DATA_HOME, "histoloom");
  if (process.platform === "win32" && APPDATA) return join(APPDATA, "histoloom");
  const usual = process.platform === "darwin" ? "Library/Application Support" : ".local/share";
  return join(homedir(), usual, "histoloom");
}

async function choose(root: string): Promise<string> {
  const inside = join(root, DATA_FOLDER);
  const outside = join(userDataFolder(), "catalogues", idOf(displayNameOf(root)));
  if (isUrl(root) || (await exists(outside))) return outside;
  if (!(await exists(inside))) return (await isWritableFolder(root)) ? inside : outside;
  if (await isWritableFolder(inside)) return inside;
  await access(join(inside, DATABASE_FILE), constants.R_OK).catch((cause) => {
    const message = `Cannot read the catalogue in ${inside}. Run this as its owner, or start another with --data.`;
    throw new HistoloomError("io", message, { cause });
  });
  // An archive that has become read-only keeps its metadata, and above all its accounts.
  await explainFileErrors("read", inside, async () => {
    await mkdir(outside, { recursive: true, mode: OWNER_ONLY });
    for (const name of [DATABASE_FILE, `${DATABASE_FILE}-wal`]) {
      if (!(await exists(join(inside, name)))) continue;
      await cp(join(inside, name), join(outside, name));
      await chmod(join(outside, name), 0o600);
    }
  });
  return outside;
}

export async function prepareDataFolder(root: string, given?: string): Promise<string> {
  const path = given === undefined ? await choose(root) : resolve(given);
  await explainFileErrors("write", path, () => mkdir(path, { recursive: true, mode: OWNER_ONLY }));
  return path;
}
