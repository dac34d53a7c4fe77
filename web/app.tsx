import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Workspace } from "../src/server/workspace-routes.ts";
import { AccountPage } from "./accounts/account-page.tsx";
import { LoginForm, LoginPage, logOut } from "./accounts/login.tsx";
import { SettingsPage } from "./accounts/settings-page.tsx";
import { LOGGED_OUT, useJson } from "./api.ts";
import { ConfigPage, ItemPage } from "./file-pages.tsx";
import { Dialog } from "./forms.tsx";
import { useWindowEvent } from "./hooks.ts";
import { FolderPage } from "./lists/folder-page.tsx";
import { placeIn } from "./lists/links.ts";
import { Message } from "./parts.tsx";
import { LIST_LINK, useRoute } from "./routes.ts";
import { RUN_ENDED, RunStatus } from "./runs/run-status.tsx";
import { SlideRoute } from "./slide-route.tsx";

function Menu({ workspace: { hasReport, hasAccounts, person } }: { workspace: Workspace }): VNode {
  const [isLoggingIn, setLoggingIn] = useState(false);
  return (
    <nav>
      {hasReport && (
        <>
          <a href="report.html" target="_blank" rel="noopener">
            Report
          </a>
          <a href="slides.csv" download>
            slides.csv
          </a>
        </>
      )}
      {person.isAdmin && <a href="#/settings">Settings</a>}
      {hasAccounts && person.login && <a href="#/account">{person.login}</a>}
      {hasAccounts && (
        <button
          type="button"
          class="text-button"
          onClick={person.login ? logOut : () => setLoggingIn(true)}
        >
          {person.login ? "Log out" : "Log in"}
        </button>
      )}
      {isLoggingIn && (
        <Dialog title="Log in" onClose={() => setLoggingIn(false)}>
          <LoginForm />
        </Dialog>
      )}
    </nav>
  );
}

function Page({ workspace, onChange }: { workspace: Workspace; onChange(): void }): VNode {
  const route = useRoute();
  const { page, id = workspace.rootId, parameters } = route;
  const place = useMemo(() => placeIn(id, parameters), [id, parameters]);
  const { person, hasAccounts } = workspace;
  if (page === "slide") return <SlideRoute {...{ route, workspace }} />;
  if (page === "item") return <ItemPage key={id} id={id} />;
  if (page === "config") {
    const name = parameters.get("name") ?? undefined;
    return <ConfigPage key={id + name} {...{ id, name }} />;
  }
  if (page === "settings" && person.isAdmin) return <SettingsPage {...{ workspace, onChange }} />;
  if (page === "account" && hasAccounts && person.login) return <AccountPage person={person} />;
  return <FolderPage key={id} {...{ place, workspace }} />;
}

export function App(): VNode {
  const { value: workspace, error, reload } = useJson<Workspace>("api/v1/workspace");
  useWindowEvent(LOGGED_OUT, reload);
  useWindowEvent(RUN_ENDED, reload);
  const isIn = workspace !== undefined && !workspace.mustLogIn;
  return (
    <>
      <header class="top-bar">
        <a class="brand" href={LIST_LINK}>
          <img src="icon.svg" alt="" />
          Histoloom
        </a>
        {isIn && <span class="workspace-name">{workspace.name}</span>}
        {isIn && <Menu workspace={workspace} />}
      </header>
      {error && <Message>{error}</Message>}
      {workspace?.mustLogIn && <LoginPage />}
      {isIn && <Page workspace={workspace} onChange={reload} />}
      {isIn && workspace.person.login && <RunStatus />}
    </>
  );
}
