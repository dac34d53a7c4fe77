// The pages of a file that is no image, and of a folder's configuration.

import type { VNode } from "preact";
import { CONFIG_FILE, syntaxOf } from "../src/catalogue/syntax.ts";
import type { OpenFolder } from "../src/server/folder-routes.ts";
import type { OpenItem } from "../src/server/item-routes.ts";
import { itemUrl, useJson } from "./api.ts";
import { useTitle } from "./hooks.ts";
import { Trail } from "./lists/navigation.tsx";
import { formatMoment, formatSize } from "./lists/wording.ts";
import { MetadataPanel } from "./metadata/panel.tsx";
import { DeadEnd } from "./parts.tsx";
import { DocumentEditor } from "./text-editor.tsx";

const TEMPLATE = `# Merged over the configuration of the folders above.
__inherit__: true
itemList:
  columns:
    - { type: image, value: thumbnail }
    - { type: record, value: name }
    - { type: metadata, value: stain, edit: true }
    - { type: record, value: controls }
`;

export function ItemPage({ id }: { id: string }): VNode | null {
  const { value: item, error } = useJson<OpenItem>(`api/v1/item/${id}`);
  const { value: folder } = useJson<OpenFolder>(item && `api/v1/folder/${item.folderId}`);
  useTitle(item?.name);
  if (!item || !folder) return error ? <DeadEnd>{error}</DeadEnd> : null;
  const { name, size, updated, canWrite } = item;
  return (
    <main class="page narrow">
      <div class="page-head">
        <Trail folder={folder} leaf={name} />
        <div class="button-row">
          <span class="hint">
            {formatSize(size)} · {formatMoment(updated)}
          </span>
          {size > 0 && (
            <a class="button" href={itemUrl(item, "download")} download>
              Download
            </a>
          )}
        </div>
      </div>
      {syntaxOf(name) && <DocumentEditor url={itemUrl(item, "text")} {...{ name, canWrite }} />}
      <div class="sheet">
        <MetadataPanel item={item} />
      </div>
    </main>
  );
}

/** @param props `name` is that of any YAML file. */
export function ConfigPage({
  id,
  name = CONFIG_FILE,
}: {
  id: string;
  name?: string;
}): VNode | null {
  const { value: folder, error } = useJson<OpenFolder>(`api/v1/folder/${id}`);
  useTitle(name);
  if (folder === undefined) return error ? <DeadEnd>{error}</DeadEnd> : null;
  const canWrite = folder.right === "write";
  return (
    <main class="page narrow">
      <Trail folder={folder} leaf={name} />
      <DocumentEditor
        url={`api/v1/folder/${id}/yaml_config/${encodeURIComponent(name)}/text`}
        template={
          canWrite && name === CONFIG_FILE
            ? TEMPLATE
            : "# This folder has no such file of its own.\n"
        }
        {...{ name, canWrite }}
      />
    </main>
  );
}
