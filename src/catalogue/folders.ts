// The tree of folders and their rights, held in memory because every request asks for them.

import { posix } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import type { Database } from "./database.ts";
import { idOf } from "./ids.ts";
import { type Grants, type Person, type Right, rightUnder, USUAL_GRANTS } from "./people.ts";
import { nextChange } from "./schema.ts";
import { ROOT_PATH } from "./walk.ts";

export const ROOT_ID = idOf(ROOT_PATH);

export interface Folder {
  readonly id: string;
  readonly name: string;
  /** From the root, with forward slashes. */
  readonly path: string;
  readonly parent?: Folder;
  readonly children: readonly Folder[];
  /** Its own, or else those of the nearest folder above that has any. */
  readonly grants: Grants;
  readonly inherits: boolean;
}

interface Stored {
  readonly id: string;
  readonly path: string;
  readonly grants: string | null;
}

/** The folder, then each one above it. */
export function lineageOf(folder: Folder): Folder[] {
  return folder.parent ? [folder, ...lineageOf(folder.parent)] : [folder];
}

export function rightTo({ grants }: Folder, person: Person): Right | undefined {
  return rightUnder(grants, person);
}

/** Whether the person may read it or something in it, and so may see its name. */
export function isOnTheWay(folder: Folder, person: Person): boolean {
  return (
    rightTo(folder, person) !== undefined ||
    folder.children.some((child) => isOnTheWay(child, person))
  );
}

export function treeOf(folder: Folder): Folder[] {
  const tree = [folder];
  // The loop also visits what it adds.
  for (const { children } of tree) for (const child of children) tree.push(child);
  return tree;
}

export class Folders {
  readonly #db: Database;
  readonly #rootName: string;
  #loaded?: { readonly change?: number; readonly byId: ReadonlyMap<string, Folder> };

  constructor(db: Database, rootName: string) {
    this.#db = db;
    this.#rootName = rootName;
  }

  #load(): Map<string, Folder> {
    const byPath = new Map<string, Folder & { children: Folder[] }>();
    const rows = this.#db.all<Stored>(
      "SELECT id, path, grants FROM folders WHERE present ORDER BY path != '.', path",
    );
    for (const { id, path, grants } of rows) {
      const parent = byPath.get(posix.dirname(path));
      const folder = {
        ...{ id, path, parent, children: [], inherits: grants === null },
        name: parent ? posix.basename(path) : this.#rootName,
        grants: grants === null ? (parent?.grants ?? USUAL_GRANTS) : JSON.parse(grants),
      };
      parent?.children.push(folder);
      byPath.set(path, folder);
    }
    return new Map([...byPath.values()].map((folder) => [folder.id, folder]));
  }

  /** As they stand, also after another process has changed them. */
  get byId(): ReadonlyMap<string, Folder> {
    const change = this.#db.value<number>("SELECT max(changed) FROM folders");
    if (!this.#loaded || this.#loaded.change !== change)
      this.#loaded = { change, byId: this.#load() };
    return this.#loaded.byId;
  }

  get root(): Folder {
    return this.get(ROOT_ID);
  }

  get(id: string): Folder {
    const folder = this.byId.get(id);
    if (folder) return folder;
    throw new HistoloomError("not-found", `There is no folder ${id}. It may have been moved.`);
  }

  /** @param path From the root. */
  at(path: string): Folder {
    const folder = this.byId.get(idOf(posix.join(path.replaceAll("\\", "/")).replace(/\/$/, "")));
    if (folder) return folder;
    const message = `The archive has no folder ${path}. Give a path from its top, or . for the top itself.`;
    throw new HistoloomError("invalid-argument", message);
  }

  /** Undefined makes the folder inherit. */
  setGrants(id: string, grants: Grants | undefined): void {
    this.#db.run(
      `UPDATE folders SET grants = ?, changed = ${nextChange("folders")} WHERE id = ?`,
      grants ? JSON.stringify(grants) : null,
      id,
    );
  }
}
