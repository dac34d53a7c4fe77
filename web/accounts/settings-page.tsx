// What administrators set for the whole site.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Application, SiteSettings } from "../../src/catalogue/settings.ts";
import { range } from "../../src/core/groups.ts";
import type { OpenFolder } from "../../src/server/folder-routes.ts";
import type { Workspace } from "../../src/server/workspace-routes.ts";
import { send, useJson } from "../api.ts";
import { Check, Dialog, type Fields, Form, Labelled, listIn } from "../forms.tsx";
import { useTitle } from "../hooks.ts";
import type { ListPlace } from "../lists/links.ts";
import { Picker } from "../lists/picker.tsx";
import { IniEditor } from "../text-editor.tsx";
import { Users } from "./users.tsx";

const SETTINGS = "api/v1/large_image/settings";

const EXTRAS = [
  ["large_image.show_extra_public", "Further pictures for visitors"],
  ["large_image.show_extra", "Further pictures for users"],
  ["large_image.show_extra_admin", "Further pictures for administrators"],
] as const;

interface FolderChoiceProps {
  readonly id: string;
  readonly rootId: string;
  onChange(id: string): void;
}

function FolderChoice({ id, rootId, onChange }: FolderChoiceProps): VNode {
  const { value: folder } = useJson<OpenFolder>(id ? `api/v1/folder/${id}` : undefined);
  const [place, setPlace] = useState<ListPlace>();
  return (
    <div class="button-row">
      Configuration folder: <strong>{folder?.path ?? "none"}</strong>
      <button type="button" onClick={() => setPlace({ folderId: folder ? id : rootId })}>
        Choose…
      </button>
      {id && (
        <button type="button" onClick={() => onChange("")}>
          Clear
        </button>
      )}
      {place && (
        <Dialog title="Configuration folder" isWide onClose={() => setPlace(undefined)}>
          <p class="hint">Its YAML files hold wherever no nearer ones are found.</p>
          <Picker place={place} onMove={setPlace} />
          <div>
            <button
              type="button"
              class="primary"
              onClick={() => [onChange(place.folderId), setPlace(undefined)]}
            >
              Choose this folder
            </button>
          </div>
        </Dialog>
      )}
    </div>
  );
}

function ApplicationRow({ i, application }: { i: number; application?: Application }): VNode {
  return (
    <div class="form-row">
      <Labelled text="Application">
        <input type="text" name={`name${i}`} defaultValue={application?.name} />
      </Labelled>
      <Labelled text="Address, with {id}, {name} or {iiif}">
        <input
          type="text"
          name={`url${i}`}
          defaultValue={application?.url}
          placeholder="https://"
        />
      </Labelled>
      <Labelled text="File endings">
        <input
          type="text"
          name={`endings${i}`}
          defaultValue={application?.extensions.join(", ")}
          placeholder="all images"
        />
      </Labelled>
    </div>
  );
}

interface Props {
  readonly workspace: Workspace;
  onChange(): void;
}

function SiteForm({ workspace: { rootId }, onChange }: Props): VNode | null {
  const { value: settings, reload } = useJson<SiteSettings>(SETTINGS);
  const [folderId, setFolderId] = useState<string>();
  if (settings === undefined) return null;
  const applications = settings["histoloom.applications"];
  const rows = range(applications.length + 1);
  async function save(fields: Fields): Promise<string> {
    await send("PUT", SETTINGS, {
      "large_image.show_thumbnails": Boolean(fields.thumbnails),
      ...Object.fromEntries(EXTRAS.map(([key]) => [key, { images: listIn(fields[key]) }])),
      "large_image.config_folder": folderId,
      "histoloom.applications": rows
        .map((i) => ({
          name: fields[`name${i}`],
          url: fields[`url${i}`],
          extensions: listIn(fields[`endings${i}`]),
        }))
        .filter(({ name, url }) => name || url),
    });
    reload();
    onChange();
    return "Saved.";
  }
  return (
    <section class="sheet">
      <h2>Lists</h2>
      <Form button="Save settings" onSubmit={save}>
        <Check name="thumbnails" isOn={settings["large_image.show_thumbnails"]}>
          Pictures in lists that have no configuration
        </Check>
        <div class="form-row">
          {EXTRAS.map(([key, text]) => (
            <Labelled key={key} text={text}>
              <input
                type="text"
                name={key}
                defaultValue={settings[key].images.join(", ")}
                placeholder="such as label, macro"
              />
            </Labelled>
          ))}
        </div>
        <FolderChoice
          id={folderId ?? settings["large_image.config_folder"]}
          rootId={rootId}
          onChange={setFolderId}
        />
        <h2>Open in other applications</h2>
        {rows.map((i) => (
          <ApplicationRow
            key={`${i} ${applications[i]?.url}`}
            i={i}
            application={applications[i]}
          />
        ))}
      </Form>
    </section>
  );
}

export function SettingsPage(props: Props): VNode {
  useTitle("Settings");
  return (
    <main class="page narrow">
      <div class="page-head">
        <h1>Settings</h1>
      </div>
      <Users />
      <SiteForm {...props} />
      <section class="sheet">
        <h2>Server</h2>
        <IniEditor />
      </section>
    </main>
  );
}
