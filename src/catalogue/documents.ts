// Text files that are edited in the page. Each save is stored, and the original is left alone.

import { posix } from "node:path";
import { HistoloomError, hasCode } from "../core/errors.ts";
import { decodeDocument } from "../formats/documents.ts";
import { isS3, joinLocation, readBytes } from "../storage/locations.ts";
import type { Database } from "./database.ts";
import type { Fence } from "./fence.ts";
import { idOf } from "./ids.ts";
import type { Person } from "./people.ts";
import { statsOf } from "./walk.ts";

export interface DocumentName {
  /** The folder's path from the root. */
  readonly folder: string;
  readonly name: string;
}

export interface TextDocument {
  /** Undefined if there is neither a file nor an edit. */
  readonly text?: string;
  /** To be named when saving, so that another's save is not overwritten. */
  readonly version: string;
  readonly isEdited: boolean;
  /** The file has changed since the edit that hides it. */
  readonly isBehind: boolean;
}

interface Edit {
  readonly revision: number;
  readonly text: string | null;
  readonly original: string | null;
  readonly author: string | null;
}

const MAX_DOCUMENT_BYTES = 10 * 2 ** 20;

function digestOf(text: string | undefined): string | null {
  return text === undefined ? null : idOf(text);
}

export class Documents {
  readonly #db: Database;
  readonly #root: string;
  readonly #fence: Fence;

  constructor(db: Database, root: string, fence: Fence) {
    this.#db = db;
    this.#root = root;
    this.#fence = fence;
  }

  async #readOriginal({ folder, name }: DocumentName): Promise<string | undefined> {
    const location = joinLocation(this.#root, ...(folder === "." ? [] : [folder]), name);
    const isAbsent = !isS3(location) && !statsOf(location)?.isFile();
    if (isAbsent || !this.#fence.allows(location)) return undefined;
    try {
      return decodeDocument(
        posix.join(folder, name),
        await readBytes(location, MAX_DOCUMENT_BYTES),
      );
    } catch (error) {
      if (hasCode(error, "not-found", "too-large")) return undefined;
      throw error;
    }
  }

  #lastEdit({ folder, name }: DocumentName, owner: string = ""): Edit | undefined {
    return this.#db.one<Edit>(
      `SELECT revision, text, original, author FROM documents
       WHERE folder = ? AND name = ? AND owner = ? ORDER BY revision DESC LIMIT 1`,
      ...[idOf(folder), name, owner],
    );
  }

  #store(file: DocumentName, owner: string, edit: Omit<Edit, "revision">): void {
    if (edit.text?.includes("\0"))
      throw new HistoloomError("invalid-argument", `${file.name} is not text: it has a zero byte.`);
    const revision = (this.#lastEdit(file, owner)?.revision ?? 0) + 1;
    this.#db.run(
      "INSERT INTO documents VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
      ...[idOf(file.folder), file.name, owner, revision, edit.text, edit.original, edit.author],
      new Date().toISOString(),
    );
  }

  #describe(file: DocumentName, original: string | undefined): TextDocument {
    const edit = this.#lastEdit(file);
    const [edited, digest] = [edit?.text ?? undefined, digestOf(original)];
    return {
      text: edited ?? original,
      version: `${edit?.revision ?? 0}-${digest}`,
      isEdited: edited !== undefined,
      isBehind: edited !== undefined && digest !== null && digest !== edit?.original,
    };
  }

  /** An original over 10 MiB counts as absent. */
  async read(file: DocumentName): Promise<TextDocument> {
    return this.#describe(file, await this.#readOriginal(file));
  }

  /** @param text Undefined goes back to the original. */
  async save(
    file: DocumentName,
    text: string | undefined,
    { login }: Person,
    version?: string,
  ): Promise<TextDocument> {
    const original = await this.#readOriginal(file);
    return this.#db.transaction(() => {
      if (version !== undefined && version !== this.#describe(file, original).version) {
        const message = `${file.name} has been changed since you opened it. Copy your text, reload, and make your change again.`;
        throw new HistoloomError("conflict", message);
      }
      const edit = { text: text ?? null, original: digestOf(original), author: login ?? null };
      this.#store(file, "", edit);
      return this.#describe(file, original);
    });
  }

  /** Undefined unless it has been edited. */
  editedText(file: DocumentName): string | undefined {
    return this.#lastEdit(file)?.text ?? undefined;
  }

  /** A user's own section is kept apart, so that saving it cannot hide or harm the file. */
  readOwn(file: DocumentName, login: string): string | undefined {
    return this.#lastEdit(file, login)?.text ?? undefined;
  }

  saveOwn(file: DocumentName, login: string, text: string): void {
    this.#db.transaction(() => this.#store(file, login, { text, original: null, author: login }));
  }
}
