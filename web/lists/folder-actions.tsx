import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ImportResult } from "../../src/catalogue/options.ts";
import { listSome } from "../../src/core/words.ts";
import type { OpenFolder } from "../../src/server/folder-routes.ts";
import type { Workspace } from "../../src/server/workspace-routes.ts";
import { AccessDialog } from "../accounts/access-dialog.tsx";
import { send } from "../api.ts";
import { Dialog, Form, Labelled, Outcome } from "../forms.tsx";
import { announce, ITEMS_CHANGED, useAction } from "../hooks.ts";
import { queryOf } from "../routes.ts";
import { RunDialog } from "../runs/run-dialog.tsx";
import { type ListPlace, listLinkOf, listUrl } from "./links.ts";

function ImportDialog({ folder, onClose }: { folder: OpenFolder; onClose(): void }): VNode {
  async function upload({ key }: Record<string, string>, form: HTMLFormElement): Promise<string> {
    const table = new Blob([new FormData(form).get("table") as File], { type: "text/csv" });
    const url = `api/v1/folder/${folder._id}/table.csv${queryOf({ key: key.trim() || undefined })}`;
    const { changed, unchanged, unmatched, warnings } = await send<ImportResult>(
      "POST",
      url,
      table,
    );
    announce(ITEMS_CHANGED);
    // The usual list has no columns for what was just imported.
    if (changed + unchanged > 0)
      location.assign(listLinkOf({ folderId: folder._id, namedList: "metadata" }));
    const news = [`Items changed: ${changed}. Already so: ${unchanged}.`, ...warnings].join(" ");
    if (unmatched.length > 0) throw new Error(`${news} No item matches ${listSome(unmatched)}.`);
    return news;
  }
  return (
    <Dialog title="Import metadata" onClose={onClose}>
      <Form button="Import" onSubmit={upload}>
        <p class="hint">
          A CSV with a row for each item in or below {folder.name}. Each column becomes a key, and
          an empty cell changes nothing.
        </p>
        <Labelled text="Table">
          <input type="file" name="table" accept=".csv,.tsv,.txt" required />
        </Labelled>
        <Labelled text="Column that names the items">
          <input type="text" name="key" placeholder="path, slide_id, name or file" />
        </Labelled>
      </Form>
    </Dialog>
  );
}

interface Props {
  readonly folder: OpenFolder;
  /** Of the list as it is shown. */
  readonly place: ListPlace;
  readonly workspace: Workspace;
}

export function FolderActions({ folder, place, workspace }: Props): VNode {
  const [open, setOpen] = useState<"import" | "access" | "run">();
  const scanning = useAction();
  const onClose = (): void => setOpen(undefined);
  const canWrite = folder.right === "write";
  async function rescan(): Promise<void> {
    await send("POST", `api/v1/folder/${folder._id}/scan`);
    announce(ITEMS_CHANGED);
  }
  return (
    <div class="button-row">
      <Outcome action={scanning} />
      {canWrite && (
        <button type="button" disabled={scanning.isBusy} onClick={() => scanning.perform(rescan)}>
          Rescan
        </button>
      )}
      {canWrite && (
        <button type="button" onClick={() => setOpen("import")}>
          Import
        </button>
      )}
      <a class="button" href={listUrl(place, "table.csv", { offset: undefined })} download>
        Export CSV
      </a>
      {folder.right && workspace.person.login && (
        <a class="button" href={`#/config/${folder._id}`}>
          Configuration
        </a>
      )}
      {workspace.person.isAdmin && workspace.hasAccounts && (
        <button type="button" onClick={() => setOpen("access")}>
          Access
        </button>
      )}
      {canWrite && (
        <button type="button" class="primary" onClick={() => setOpen("run")}>
          Run…
        </button>
      )}
      {open === "import" && <ImportDialog {...{ folder, onClose }} />}
      {open === "access" && <AccessDialog {...{ folder, onClose }} />}
      {open === "run" && <RunDialog {...{ place, onClose }} />}
    </div>
  );
}
