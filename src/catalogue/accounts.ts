// Users and their groups. A group exists for as long as someone is in it.

import { HistoloomError } from "../core/errors.ts";
import type { Database } from "./database.ts";
import type { Folders } from "./folders.ts";
import { hashPassword, verifyPassword } from "./passwords.ts";
import type { Grants, Person } from "./people.ts";
import { nextChange } from "./schema.ts";

export interface User extends Person {
  readonly login: string;
  readonly name: string;
}

export interface UserChanges extends Partial<Omit<User, "login">> {
  readonly password?: string;
}

const LOGIN = /^[a-z0-9][a-z0-9._@-]{0,63}$/;
const GROUP = /^[^\p{C}\s,=]([^\p{C},=]{0,62}[^\p{C}\s,=])?$/u;

const USERS = `SELECT json_object('login', login, 'name', name, 'isAdmin', json(iif(admin, 'true', 'false')),
  'groups', json((SELECT json_group_array(name) FROM members WHERE members.login = users.login))) AS user
  FROM users`;

function refusal(message: string): HistoloomError {
  return new HistoloomError("invalid-argument", message);
}

function checkGroup(name: string): void {
  if (!GROUP.test(name))
    throw refusal(`"${name}" cannot name a group. Use up to 64 characters, without , or =.`);
}

export class Accounts {
  readonly #db: Database;
  readonly #folders: Folders;

  constructor(db: Database, folders: Folders) {
    this.#db = db;
    this.#folders = folders;
  }

  get exist(): boolean {
    return this.#db.value("SELECT 1 FROM users LIMIT 1") !== undefined;
  }

  list(): User[] {
    return this.#db
      .all<{ user: string }>(`${USERS} ORDER BY login`)
      .map(({ user }) => JSON.parse(user));
  }

  /** Logins ignore case. */
  find(login: string): User | undefined {
    const user = this.#db.value<string>(`${USERS} WHERE login = ?`, login.toLowerCase());
    return user === undefined ? undefined : JSON.parse(user);
  }

  get(login: string): User {
    const user = this.find(login);
    if (user) return user;
    throw new HistoloomError("not-found", `There is no user ${login}. Check the spelling.`);
  }

  /** The first user is an administrator, as someone must be. */
  async add(given: string, { password = "", ...changes }: UserChanges): Promise<User> {
    const login = given.toLowerCase();
    if (!LOGIN.test(login))
      throw refusal(`"${given}" cannot be a login. Use up to 64 letters, digits and . _ @ -.`);
    const hash = await hashPassword(password);
    return this.#db.transaction(() => {
      if (this.find(login))
        throw new HistoloomError("conflict", `The login ${login} is taken. Choose another.`);
      const isAdmin = changes.isAdmin || !this.exist;
      this.#db.run("INSERT INTO users VALUES (?, '', ?, 0)", login, hash);
      return this.#apply(this.get(login), { ...changes, isAdmin });
    });
  }

  /** A new password ends the user's sessions. */
  async change(login: string, { password, ...changes }: UserChanges): Promise<User> {
    const hash = password === undefined ? undefined : await hashPassword(password);
    return this.#db.transaction(() => {
      const user = this.get(login);
      if (hash) {
        this.#db.run("UPDATE users SET password = ? WHERE login = ?", hash, user.login);
        this.#db.run("DELETE FROM tokens WHERE login = ? AND name IS NULL", user.login);
      }
      return this.#apply(user, changes);
    });
  }

  #apply(user: User, changes: UserChanges): User {
    const { name = user.name, isAdmin = user.isAdmin, groups = user.groups } = changes;
    const [db, { login }] = [this.#db, user];
    groups.forEach(checkGroup);
    db.run("UPDATE users SET name = ?, admin = ? WHERE login = ?", name, Number(isAdmin), login);
    db.run("DELETE FROM members WHERE login = ?", login);
    for (const group of new Set(groups)) db.run("INSERT INTO members VALUES (?, ?)", login, group);
    this.#checkAdminRemains();
    return this.get(login);
  }

  /** Without one, nobody could manage the server, and without any user it would be open to all. */
  #checkAdminRemains(): void {
    if (!this.#db.value("SELECT 1 FROM users WHERE admin"))
      throw refusal("This is the last administrator. Make another one first.");
  }

  /** With their tokens, grants and own settings, which a later user of that login must not get. */
  remove(given: string): void {
    this.#db.transaction(() => {
      const { login } = this.get(given);
      this.#db.run("DELETE FROM users WHERE login = ?", login);
      this.#db.run("DELETE FROM documents WHERE owner = ?", login);
      this.#db.run(
        `UPDATE folders SET grants = json_remove(grants, ?1), changed = ${nextChange("folders")}
         WHERE grants -> ?1 IS NOT NULL`,
        `$."user:${login}"`,
      );
      this.#checkAdminRemains();
    });
  }

  /** Undefined unless the password is that user's. */
  async verify(login: string, password: string): Promise<User | undefined> {
    const query = "SELECT password FROM users WHERE login = ?";
    const hashOf = (): string | undefined => this.#db.value(query, login.toLowerCase());
    const hash = hashOf();
    // The password may be changed while this one is being checked.
    return (await verifyPassword(password, hash)) && hash === hashOf()
      ? this.find(login)
      : undefined;
  }

  /** Replaces a folder's grants, which then also hold below it. Undefined makes it inherit. */
  grant(folderId: string, grants: Grants | undefined): void {
    for (const [holder, right] of Object.entries(grants ?? {})) {
      const [, kind, name] = /^(user|group):(.*)$/s.exec(holder) ?? [];
      if (right !== "read" && right !== "write")
        throw refusal(`The right of ${holder} must be read or write, not ${right}.`);
      if (holder === "everyone" && right === "write")
        throw refusal("Visitors cannot be given the right to write. Give it to users.");
      if (kind === "user" && this.find(name)?.login !== name)
        throw refusal(`There is no user ${name}. Logins are in lower case.`);
      if (kind === "group") checkGroup(name);
      if (!kind && holder !== "everyone" && holder !== "users")
        throw refusal(`"${holder}" must be everyone, users, group:<name> or user:<login>.`);
    }
    this.#folders.setGrants(this.#folders.get(folderId).id, grants);
  }
}
