import { type Command, InvalidArgumentError } from "commander";
import type { User, UserChanges } from "../../catalogue/accounts.ts";
import type { Catalogue } from "../../catalogue/catalogue.ts";
import type { CatalogueOptions } from "../../catalogue/options.ts";
import type { Grants } from "../../catalogue/people.ts";
import { HistoloomError } from "../../core/errors.ts";
import { defineArchiveCommand } from "../catalogue-options.ts";
import { type CommonFlags, numberOption, parseList } from "../options.ts";
import { formatColumns, note, present } from "../output.ts";
import { readPassword } from "../password.ts";

interface Flags extends CommonFlags, CatalogueOptions {
  readonly name?: string;
  readonly admin?: boolean;
  readonly groups?: string[];
  readonly password?: boolean;
  readonly inherit?: boolean;
  readonly days?: number;
  readonly readOnly?: boolean;
}

type Outcome = readonly [value: unknown, text: string];

/** A running server obeys at its next request. */
async function act(
  archive: string,
  flags: Flags,
  work: (catalogue: Catalogue) => Promise<Outcome> | Outcome,
): Promise<void> {
  const { withCatalogue } = await import("../../catalogue/with-catalogue.ts");
  present(flags, ...(await withCatalogue(archive, flags, work)));
}

function formatUsers(users: readonly User[]): string {
  const rows = users.map(({ login, name, isAdmin, groups }) => [
    ...[login, name, isAdmin ? "administrator" : "user", groups.join(", ")],
  ]);
  return formatColumns([["Login", "Name", "Role", "Groups"], ...rows]);
}

function formatGrants(path: string, grants: Grants): string {
  const pairs = Object.entries(grants).map((pair) => pair.join("="));
  return `${path}: ${pairs.join(" ") || "administrators only"}`;
}

async function changesIn({ name, admin, groups, password }: Flags): Promise<UserChanges> {
  const given = { name, isAdmin: admin, groups: groups?.filter(Boolean) };
  return password ? { ...given, password: await readPassword() } : given;
}

function parseGrant(text: string, earlier: Grants = {}): Grants {
  const [, holder, right] = /^(.+)=(read|write)$/.exec(text) ?? [];
  if (holder) return { ...earlier, [holder]: right } as Grants;
  throw new InvalidArgumentError("Expected such as users=read or group:renal=write.");
}

function list({ accounts, folders, tokens }: Catalogue): Outcome {
  const users = accounts.list();
  const ruled = [...folders.byId.values()].filter(({ inherits, parent }) => !inherits || !parent);
  const issued = users.flatMap(({ login }) => tokens.list(login));
  const lines = [
    formatUsers(users),
    ruled.map(({ path, grants }) => formatGrants(path, grants)).join("\n"),
    issued.map(({ id, login, name }) => `Token ${id} of ${login}: ${name}`).join("\n"),
  ];
  const rights = Object.fromEntries(ruled.map(({ path, grants }) => [path, grants]));
  return [{ users, rights, tokens: issued }, lines.join("\n\n").trim()];
}

function grant({ accounts, folders }: Catalogue, path: string, grants?: Grants): Outcome {
  accounts.grant(folders.at(path).id, grants);
  const { grants: now } = folders.at(path);
  return [now, formatGrants(path, now)];
}

export function addAccounts(program: Command): void {
  const parent = program
    .command("accounts")
    .description("manage who may use an archive that is served")
    .addHelpText("after", "\nExample:\n  histoloom accounts add archive/ admin");
  const define = (name: string, description: string, rest: string): Command =>
    defineArchiveCommand(parent, name, description, `accounts ${name} archive/ ${rest}`.trim());
  const defineUser = (name: string, description: string, rest: string): Command =>
    define(name, description, rest)
      .argument("<login>")
      .option("--name <text>", "the full name")
      .option("--groups <names>", "all the user's groups, with commas", parseList)
      .option("--admin", "may read, change and manage everything");

  defineUser(
    "add",
    "add a user, with a password from the keyboard or standard input",
    "reader1 --groups renal",
  ).action(async (archive: string, login: string, flags: Flags) =>
    act(archive, flags, async ({ accounts }) => {
      const user = await accounts.add(login, await changesIn({ ...flags, password: true }));
      return [user, formatUsers([user])];
    }),
  );
  defineUser("change", "change a user", "reader1 --password")
    .option("--no-admin", "is an ordinary user")
    .option("--password", "ask for a new one, and end the user's sessions")
    .action((archive: string, login: string, flags: Flags) =>
      act(archive, flags, async ({ accounts }) => {
        const user = await accounts.change(login, await changesIn(flags));
        return [user, formatUsers([user])];
      }),
    );
  define("remove", "remove a user, with their tokens and rights", "reader1")
    .argument("<login>")
    .action((archive: string, login: string, flags: Flags) =>
      act(archive, flags, ({ accounts }) => {
        accounts.remove(login);
        return [{ removed: login }, `Removed ${login}`];
      }),
    );
  define("list", "show users, rights and tokens", "").action((archive: string, flags: Flags) =>
    act(archive, flags, list),
  );
  define(
    "grant",
    "replace the rights to a folder and those below it",
    "kidney users=read group:renal=write",
  )
    .argument("<folder>", "a path from the archive's top, or .")
    .argument(
      "[rights...]",
      "everyone, users, group:<name> or user:<login>, then =read or =write; none leaves administrators",
      parseGrant,
    )
    .option("--inherit", "take the rights of the folder above")
    .action((archive: string, path: string, given: Grants | [], flags: Flags) => {
      const grants = Array.isArray(given) ? {} : given;
      if (flags.inherit && Object.keys(grants).length > 0)
        throw new HistoloomError("invalid-argument", "Give rights or --inherit, not both.");
      return act(archive, flags, (catalogue) =>
        grant(catalogue, path, flags.inherit ? undefined : grants),
      );
    });
  define("token", "make an API token with a user's rights", "reader1 --name pipeline --read-only")
    .argument("<login>")
    .option("--name <text>", "what it is for", "API token")
    .addOption(numberOption("--days <n>", "how long it lasts (default: until it is revoked)"))
    .option("--read-only", "it can change nothing")
    .action((archive: string, login: string, flags: Flags) =>
      act(archive, flags, ({ accounts, tokens }) => {
        const token = tokens.issue(accounts.get(login).login, {
          ...flags,
          isReadOnly: flags.readOnly,
        });
        note(`Its id is ${token.id}. The token is shown only now.`);
        return [token, token.secret];
      }),
    );
  define("revoke", "revoke an API token", "reader1 3f2a9c01b7de")
    .argument("<login>")
    .argument("<id>", "as accounts list shows it")
    .action((archive: string, login: string, id: string, flags: Flags) =>
      act(archive, flags, ({ accounts, tokens }) => {
        tokens.revoke(accounts.get(login).login, id);
        return [{ revoked: id }, `Revoked ${id}`];
      }),
    );
}
