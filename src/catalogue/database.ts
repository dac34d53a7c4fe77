// The catalogue's SQLite file. What is committed has reached the disk.

import type Connection from "libsql";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { DATABASE_VERSION, SCHEMA } from "./schema.ts";

export type Parameter = string | number | null;

/** How long a write waits for another process, such as an import. */
const BUSY_MS = 3000;

export class Database {
  readonly path: string;
  readonly #connection: Connection.Database;
  readonly #statements = new Map<string, Connection.Statement>();

  private constructor(path: string, connection: Connection.Database) {
    this.path = path;
    this.#connection = connection;
  }

  /** Creates the file if it is absent. */
  static async open(path: string): Promise<Database> {
    const { default: Libsql } = await import("libsql");
    try {
      const database = new Database(path, new Libsql(path));
      database.#setUp();
      return database;
    } catch (cause) {
      if (cause instanceof HistoloomError) throw cause;
      const message = `${path} cannot be opened as a catalogue (${messageOf(cause)}). Restore it from a backup, or choose another folder with --data.`;
      throw new HistoloomError("corrupt", message, { cause });
    }
  }

  /** A request may outlast its server. */
  get #open(): Connection.Database {
    if (this.#connection.open) return this.#connection;
    throw new HistoloomError("io", `${this.path} has been closed.`);
  }

  #setUp(): void {
    this.#connection.exec(`PRAGMA busy_timeout = ${BUSY_MS}`);
    const version = (): number => this.value<number>("PRAGMA user_version") ?? 0;
    if (version() > DATABASE_VERSION) {
      const message = `${this.path} has format ${version()}, from a newer Histoloom. Update Histoloom to open it.`;
      throw new HistoloomError("unsupported", message);
    }
    this.#connection.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    if (version() > 0) return;
    this.transaction(() => {
      if (version() === 0)
        this.#connection.exec(`${SCHEMA} PRAGMA user_version = ${DATABASE_VERSION}`);
    });
  }

  #explainingLocks<T>(work: () => T): T {
    try {
      return work();
    } catch (cause) {
      if (!String((cause as { code?: string }).code).startsWith("SQLITE_BUSY")) throw cause;
      const message = `${this.path} is being changed by another process, such as an import. Nothing was stored. Try again in a moment.`;
      throw new HistoloomError("io", message, { cause });
    }
  }

  /** libsql rewinds a statement for some methods only, so each method has statements of its own. */
  #use<T>(method: string, sql: string, work: (statement: Connection.Statement) => T): T {
    const key = method + sql;
    const statement = this.#statements.get(key) ?? this.#open.prepare(sql);
    // One that has failed is not used again.
    this.#statements.delete(key);
    const result = this.#explainingLocks(() => work(statement));
    this.#statements.set(key, statement);
    return result;
  }

  one<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    const found = this.#use("one", sql, (statement) => statement.get(parameters));
    if (found === undefined) return undefined;
    const { _metadata, ...row } = found as Record<string, unknown>;
    return row as Row;
  }

  /** The first column of the first row. */
  value<T>(sql: string, ...parameters: Parameter[]): T | undefined {
    return Object.values(this.one<object>(sql, ...parameters) ?? {})[0] ?? undefined;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#use("all", sql, (statement) => statement.all(parameters)) as Row[];
  }

  /** Returns how many rows it changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.#use("run", sql, (statement) => statement.run(parameters)).changes;
  }

  /** All of `work` is stored, or none. Within another transaction, it becomes part of that one. */
  transaction<T>(work: () => T): T {
    const connection = this.#open;
    if (connection.inTransaction) return work();
    this.#explainingLocks(() => connection.exec("BEGIN IMMEDIATE"));
    try {
      const result = work();
      connection.exec("COMMIT");
      return result;
    } catch (error) {
      // SQLite rolls back by itself when the disk is full.
      if (connection.inTransaction) connection.exec("ROLLBACK");
      throw error;
    }
  }

  close(): void {
    this.#connection.exec("PRAGMA wal_checkpoint(PASSIVE)");
    this.#statements.clear();
    this.#connection.close();
  }
}
