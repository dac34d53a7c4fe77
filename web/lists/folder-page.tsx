import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { ListPage } from "../../src/catalogue/browse.ts";
import { formatSort } from "../../src/catalogue/columns.ts";
import type { OpenFolder } from "../../src/server/folder-routes.ts";
import type { Workspace } from "../../src/server/workspace-routes.ts";
import { useJson } from "../api.ts";
import { Check, Notice } from "../forms.tsx";
import { ITEMS_CHANGED, useTitle, useWindowEvent } from "../hooks.ts";
import { DeadEnd, Figures } from "../parts.tsx";
import { CardOrder, Cards } from "./cards.tsx";
import type { CellContext } from "./cells.tsx";
import { FolderActions } from "./folder-actions.tsx";
import { Items } from "./items.tsx";
import { type ListPlace, listLinkOf, listUrl, rememberList, targetOf } from "./links.ts";
import { countOf, FilterBox, Pages, Subfolders, Trail, withTerm } from "./navigation.tsx";
import "./lists.css";

interface Props {
  readonly place: ListPlace;
  readonly workspace: Workspace;
}

function ListChooser({
  page,
  onChange,
}: {
  page: ListPage;
  onChange(name: string): void;
}): VNode | null {
  if (page.namedLists.length === 0) return null;
  return (
    <select
      aria-label="List"
      value={page.list.name ?? ""}
      onChange={({ currentTarget }) => onChange(currentTarget.value)}
    >
      {["", ...page.namedLists].map((name) => (
        <option key={name} value={name}>
          {name.charAt(0).toUpperCase() + name.slice(1) || "All items"}
        </option>
      ))}
    </select>
  );
}

function emptinessOf({ filter }: ListPlace, { folderCount }: OpenFolder): string | undefined {
  if (filter) return "Nothing matches this filter.";
  return folderCount === 0 ? "There is nothing in this folder." : undefined;
}

export function FolderPage({ place, workspace }: Props): VNode | null {
  const { folderId } = place;
  const opened = useJson<OpenFolder>(`api/v1/folder/${folderId}`);
  const listed = useJson<ListPage>(listUrl(place, "list"));
  const [folder, page, main] = [opened.value, listed.latest, useRef<HTMLElement>(null)];
  const [showsQc, setShowsQc] = useState(false);
  useTitle(folder?.name);
  useEffect(() => rememberList(place), [place]);
  useEffect(() => main.current?.scrollTo(0, 0), [place.offset, place.namedList]);
  useWindowEvent(ITEMS_CHANGED, () => [opened.reload(), listed.reload()]);
  if (folder === undefined) return opened.error ? <DeadEnd>{opened.error}</DeadEnd> : null;

  const linkWith = (changes: Partial<ListPlace>): string =>
    listLinkOf({ ...place, offset: undefined, ...changes });
  const change = (changes: Partial<ListPlace>): void => location.assign(linkWith(changes));
  const { applications } = workspace;
  const isCards = page?.list.layout?.mode === "cards";
  const context: CellContext | undefined = page && {
    applications,
    targetOf: (item) => targetOf(item, page, folderId, applications),
    onFilter: (term) => change({ filter: withTerm(place.filter, term) }),
  };
  return (
    <main class="page" ref={main} aria-busy={listed.value === undefined && !listed.error}>
      <div class="page-head">
        <Trail folder={folder} />
        <FolderActions {...{ folder, workspace }} place={{ ...place, flatten: page?.isFlat }} />
      </div>
      {[listed.error, ...(page?.problems ?? [])].map(
        (text) => text && <Notice key={text}>{text}</Notice>,
      )}
      {!(page?.isFlat && page.list.layout?.flatten === "only") && <Subfolders folder={folder} />}
      {page?.totals && <Figures kind="totals" pairs={page.totals} />}
      <div class="toolbar">
        {/* Each letter that is typed would otherwise be a step in the history. */}
        <FilterBox
          filter={place.filter}
          onChange={(filter) => location.replace(linkWith({ filter }))}
        />
        <span class="hint item-count">{page && countOf(page)}</span>
        {page && folder.folderCount > 0 && (
          <Check isOn={page.isFlat} onChange={(flatten) => change({ flatten })}>
            Flatten
          </Check>
        )}
        {isCards && (
          <Check isOn={showsQc} onChange={setShowsQc}>
            Show artefacts
          </Check>
        )}
        {isCards && <CardOrder sort={page.sort} onChange={(sort) => change({ sort })} />}
        {page && (
          <ListChooser
            page={page}
            onChange={(namedList) => change({ namedList, sort: undefined, filter: undefined })}
          />
        )}
      </div>
      {page?.items.length === 0 && <p class="message">{emptinessOf(place, folder)}</p>}
      {isCards && <Cards items={page.items} showsQc={showsQc} />}
      {page && context && !isCards && page.items.length > 0 && (
        <Items {...{ page, context }} onSort={(keys) => change({ sort: formatSort(keys) })} />
      )}
      {page && <Pages page={page} onTurn={(offset) => change({ offset })} />}
    </main>
  );
}
