import type { VNode } from "preact";
import { send } from "../api.ts";
import { type Fields, Form, Labelled } from "../forms.tsx";

const SESSION = "api/v1/user/authentication";

/** The page is loaded afresh, so that nothing that another person saw stays. */
export async function logIn({ login, password }: Fields): Promise<void> {
  await send("POST", SESSION, { login: login.trim(), password });
  location.reload();
}

export async function logOut(): Promise<void> {
  await send("DELETE", SESSION);
  sessionStorage.clear();
  location.replace(location.pathname);
}

export function LoginForm(): VNode {
  return (
    <Form button="Log in" onSubmit={logIn}>
      <Labelled text="Login">
        <input type="text" name="login" autocomplete="username" autocapitalize="none" required />
      </Labelled>
      <Labelled text="Password">
        <input type="password" name="password" autocomplete="current-password" required />
      </Labelled>
    </Form>
  );
}

export function LoginPage(): VNode {
  return (
    <main class="page login-page">
      <section class="sheet">
        <h1>Log in</h1>
        <LoginForm />
      </section>
    </main>
  );
}
