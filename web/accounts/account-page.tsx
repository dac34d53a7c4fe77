// A user's own password and API tokens.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Person } from "../../src/catalogue/people.ts";
import type { Token } from "../../src/catalogue/tokens.ts";
import { send, useJson } from "../api.ts";
import { Check, type Fields, Form, Labelled, Outcome } from "../forms.tsx";
import { useAction, useTitle } from "../hooks.ts";
import { formatMoment } from "../lists/wording.ts";

const TOKENS = "api/v1/token";

type NewToken = Token & { readonly secret: string };

function Tokens(): VNode {
  const { value: tokens = [], reload } = useJson<Token[]>(TOKENS);
  const [made, setMade] = useState<NewToken>();
  const revoking = useAction();
  async function create({ name, days, isReadOnly }: Fields, form: HTMLFormElement): Promise<void> {
    const wish = { name, days: days ? Number(days) : undefined, isReadOnly: Boolean(isReadOnly) };
    setMade(await send<NewToken>("POST", TOKENS, wish));
    form.reset();
    reload();
  }
  async function revoke(id: string): Promise<void> {
    await send("DELETE", `${TOKENS}/${id}`);
    if (made?.id === id) setMade(undefined);
    reload();
  }
  return (
    <section class="sheet">
      <h2>API tokens</h2>
      <p class="hint">
        A script acts with your rights if it sends <code>Authorization: Bearer</code> and a token.
      </p>
      {tokens.length > 0 && (
        <table class="plain-table">
          <tbody>
            {tokens.map(({ id, name, isReadOnly, expires }) => (
              <tr key={id}>
                <td>{name}</td>
                <td>{isReadOnly ? "reads" : "reads and writes"}</td>
                <td>{expires ? `until ${formatMoment(expires, "date")}` : "until revoked"}</td>
                <td>
                  <button
                    type="button"
                    class="text-button"
                    onClick={() => revoking.perform(() => revoke(id))}
                  >
                    Revoke
                  </button>
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <Outcome action={revoking} />
      {made && (
        <output class="notice good">
          Copy it now, as it is not shown again: <code>{made.secret}</code>
        </output>
      )}
      <Form button="Make a token" onSubmit={create}>
        <div class="form-row">
          <Labelled text="What it is for">
            <input type="text" name="name" required />
          </Labelled>
          <Labelled text="Days that it lasts">
            <input type="number" name="days" min="1" placeholder="until revoked" />
          </Labelled>
        </div>
        <Check name="isReadOnly">It may only read</Check>
      </Form>
    </section>
  );
}

async function changePassword(
  { again, ...fields }: Fields,
  form: HTMLFormElement,
): Promise<string> {
  if (again !== fields.new) throw new Error("The two new passwords differ. Try again.");
  await send("PUT", "api/v1/user/password", fields);
  form.reset();
  return "The password is changed, and your other sessions are ended.";
}

export function AccountPage({ person: { login, groups, isAdmin } }: { person: Person }): VNode {
  useTitle(login);
  return (
    <main class="page narrow">
      <div class="page-head">
        <h1>{login}</h1>
        <span class="hint">{[isAdmin ? "Administrator" : "User", ...groups].join(" · ")}</span>
      </div>
      <section class="sheet">
        <h2>Password</h2>
        <Form button="Change password" onSubmit={changePassword}>
          <div class="form-row">
            <Labelled text="Present password">
              <input type="password" name="old" autocomplete="current-password" required />
            </Labelled>
            <Labelled text="New password">
              <input
                type="password"
                name="new"
                autocomplete="new-password"
                minLength={8}
                required
              />
            </Labelled>
            <Labelled text="Once more">
              <input type="password" name="again" autocomplete="new-password" required />
            </Labelled>
          </div>
        </Form>
      </section>
      <Tokens />
    </main>
  );
}
