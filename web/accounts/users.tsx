import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { User } from "../../src/catalogue/accounts.ts";
import { send, useJson } from "../api.ts";
import { Check, Dialog, type Fields, Form, Labelled, listIn, Outcome } from "../forms.tsx";
import { useAction } from "../hooks.ts";
import { logIn } from "./login.tsx";

export const USERS = "api/v1/user";

interface DialogProps {
  /** Absent for a new one. */
  readonly user?: User;
  readonly isFirst: boolean;
  onClose(): void;
}

function UserDialog({ user, isFirst, onClose }: DialogProps): VNode {
  async function save(fields: Fields): Promise<void> {
    const { login, name, password, groups, isAdmin } = fields;
    const body = {
      login,
      name,
      password: password || undefined,
      groups: listIn(groups),
      isAdmin: Boolean(isAdmin),
    };
    await (user ? send("PATCH", `${USERS}/${user.login}`, body) : send("POST", USERS, body));
    if (isFirst) await logIn(fields);
    onClose();
  }
  return (
    <Dialog title={user?.login ?? "New user"} onClose={onClose}>
      <Form button="Save" onSubmit={save}>
        {!user && (
          <Labelled text="Login">
            <input type="text" name="login" autocomplete="off" required />
          </Labelled>
        )}
        <Labelled text="Full name">
          <input type="text" name="name" defaultValue={user?.name} />
        </Labelled>
        <Labelled text={user ? "New password, if it is to change" : "Password"}>
          <input
            type="password"
            name="password"
            autocomplete="new-password"
            minLength={8}
            required={!user}
          />
        </Labelled>
        <Labelled text="Groups, with commas">
          <input type="text" name="groups" defaultValue={user?.groups.join(", ")} />
        </Labelled>
        {!isFirst && (
          <Check name="isAdmin" isOn={user?.isAdmin}>
            Administrator
          </Check>
        )}
      </Form>
    </Dialog>
  );
}

export function Users(): VNode | null {
  const { value: users, reload } = useJson<User[]>(USERS);
  const [edited, setEdited] = useState<{ user?: User }>();
  const removing = useAction();
  if (users === undefined) return null;
  async function remove({ login }: User): Promise<void> {
    if (confirm(`Remove ${login}, with their tokens and rights?`))
      await send("DELETE", `${USERS}/${login}`).then(reload);
  }
  return (
    <section class="sheet">
      <div class="page-head">
        <h2>Users</h2>
        <button type="button" onClick={() => setEdited({})}>
          Add a user
        </button>
      </div>
      {users.length === 0 ? (
        <p class="hint">
          There are no accounts, so anyone on this machine may do anything. The first user becomes
          an administrator, and from then on people log in.
        </p>
      ) : (
        <table class="plain-table">
          <thead>
            <tr>
              {["Login", "Name", "Role", "Groups", ""].map((heading) => (
                <th key={heading}>{heading}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {users.map((user) => (
              <tr key={user.login}>
                <td>{user.login}</td>
                <td>{user.name}</td>
                <td>{user.isAdmin ? "Administrator" : "User"}</td>
                <td>{user.groups.join(", ")}</td>
                <td>
                  <button type="button" class="text-button" onClick={() => setEdited({ user })}>
                    Change
                  </button>
                  {" · "}
                  <button
                    type="button"
                    class="text-button"
                    onClick={() => removing.perform(() => remove(user))}
                  >
                    Remove
                  </button>
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <Outcome action={removing} />
      {edited && (
        <UserDialog
          {...edited}
          isFirst={users.length === 0}
          onClose={() => [setEdited(undefined), reload()]}
        />
      )}
    </section>
  );
}
