// Sessions and API tokens. Only their digests are stored.

import { createHash, randomBytes } from "node:crypto";
import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Database } from "./database.ts";

export interface Token {
  readonly id: string;
  readonly login: string;
  /** Null for a browser's session. */
  readonly name: string | null;
  readonly isReadOnly: boolean;
  readonly created: string;
  readonly expires: string | null;
}

export interface TokenOptions {
  readonly name?: string;
  /** Default: it lasts until it is revoked. */
  readonly days?: number;
  readonly isReadOnly?: boolean;
}

const DAY_MS = 86_400_000;
const MAX_DAYS = 36_500;
const TOKENS = `SELECT substr(digest, 1, 12) AS id, login, name, read_only AS isReadOnly, created, expires
  FROM tokens WHERE (expires IS NULL OR expires > ?)`;

function digestOf(secret: string): string {
  return createHash("sha256").update(secret).digest("hex");
}

function now(): string {
  return new Date().toISOString();
}

function tokenOf(row: Token): Token {
  return { ...row, isReadOnly: Boolean(row.isReadOnly) };
}

export class Tokens {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** The secret cannot be had again. Without a name, it is a session. */
  issue(login: string, { name, days, isReadOnly }: TokenOptions): Token & { secret: string } {
    if (days !== undefined) checkPositive("days", days);
    const secret = randomBytes(32).toString("base64url");
    const expires = days && new Date(Date.now() + Math.min(days, MAX_DAYS) * DAY_MS).toISOString();
    return this.#db.transaction(() => {
      this.#db.run("DELETE FROM tokens WHERE expires <= ?", now());
      this.#db.run(
        "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, ?)",
        ...[digestOf(secret), login, name ?? null, isReadOnly ? 1 : 0, now(), expires ?? null],
      );
      return { ...(this.find(secret) as Token), secret };
    });
  }

  /** Undefined if it is unknown, revoked or expired. */
  find(secret: string): Token | undefined {
    const row = this.#db.one<Token>(`${TOKENS} AND digest = ?`, now(), digestOf(secret));
    return row && tokenOf(row);
  }

  /** A user's API tokens, without their sessions. */
  list(login: string): Token[] {
    const query = `${TOKENS} AND login = ? AND name IS NOT NULL ORDER BY created`;
    return this.#db.all<Token>(query, now(), login).map(tokenOf);
  }

  revoke(login: string, id: string): void {
    const query = "DELETE FROM tokens WHERE login = ? AND substr(digest, 1, 12) = ?";
    if (this.#db.run(query, login, id) === 0)
      throw new HistoloomError("not-found", `${login} has no token ${id}.`);
  }
}
