import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { User } from "../../src/catalogue/accounts.ts";
import type { FolderAccess } from "../../src/server/account-routes.ts";
import type { OpenFolder } from "../../src/server/folder-routes.ts";
import { send, useJson } from "../api.ts";
import { Check, Dialog, type Fields, Form, Select } from "../forms.tsx";
import { USERS } from "./users.tsx";

const RIGHTS = [
  ["", "None"],
  ["read", "Read"],
  ["write", "Read and write"],
] as const;

function nameOf(holder: string): string {
  if (holder === "everyone") return "Visitors on this machine";
  return holder === "users"
    ? "All users"
    : holder.replace(/^group:/, "Group ").replace(/^user:/, "");
}

export function AccessDialog({
  folder,
  onClose,
}: {
  folder: OpenFolder;
  onClose(): void;
}): VNode | null {
  const url = `api/v1/folder/${folder._id}/access`;
  const [{ value: access }, { value: users }] = [
    useJson<FolderAccess>(url),
    useJson<User[]>(USERS),
  ];
  const [choice, setChoice] = useState<boolean>();
  if (!access || !users) return null;
  const isRoot = folder.ancestors.length === 0;
  const inherits = !isRoot && (choice ?? access.inherits);
  const holders = new Set([
    ...["everyone", "users"],
    ...users.flatMap(({ groups }) => groups.map((name) => `group:${name}`)).sort(),
    ...users.filter(({ isAdmin }) => !isAdmin).map(({ login }) => `user:${login}`),
    ...Object.keys(access.grants),
  ]);
  async function save(fields: Fields): Promise<void> {
    const grants = Object.fromEntries(Object.entries(fields).filter(([, right]) => right));
    await (inherits ? send("DELETE", url) : send("PUT", url, grants));
    onClose();
  }
  return (
    <Dialog title={`Access to ${folder.name}`} onClose={onClose}>
      <Form button="Save" onSubmit={save}>
        {!isRoot && (
          <Check isOn={inherits} onChange={setChoice}>
            As in the folder above
          </Check>
        )}
        <table class="plain-table" inert={inherits}>
          <tbody>
            {[...holders].map((holder) => (
              <tr key={holder}>
                <td>{nameOf(holder)}</td>
                <td>
                  <Select
                    name={holder}
                    label={nameOf(holder)}
                    initial={access.grants[holder]}
                    choices={RIGHTS.slice(0, holder === "everyone" ? 2 : 3)}
                  />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
        <p class="hint">
          These also hold in the folders below that have no rights of their own. Administrators may
          do everything.
        </p>
      </Form>
    </Dialog>
  );
}
