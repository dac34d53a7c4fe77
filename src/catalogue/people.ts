// Who asks, and what a folder's grants let them do. The web app shares this file.

export interface Person {
  /** Absent for a visitor. */
  readonly login?: string;
  readonly groups: readonly string[];
  readonly isAdmin: boolean;
}

export const VISITOR: Person = { groups: [], isAdmin: false };

/** Whoever runs a command, or a server that has no accounts. */
export const OWNER: Person = { login: "local", groups: [], isAdmin: true };

export type Right = "read" | "write";

/** By `everyone`, `users`, `group:<name>` or `user:<login>`. */
export type Grants = Readonly<Record<string, Right>>;

/** Of the served folder, until others are set. */
export const USUAL_GRANTS: Grants = { users: "read" };

export function rightUnder(grants: Grants, { login, groups, isAdmin }: Person): Right | undefined {
  if (isAdmin) return "write";
  const own = login ? ["users", `user:${login}`, ...groups.map((name) => `group:${name}`)] : [];
  const rights = ["everyone", ...own].map((holder) => grants[holder]);
  return rights.includes("write") ? "write" : rights.find(Boolean);
}
