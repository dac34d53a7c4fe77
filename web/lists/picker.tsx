// Browsing within a dialog, shaped by `itemListDialog`.

import type { VNode } from "preact";
import type { ListedItem, ListPage } from "../../src/catalogue/browse.ts";
import { formatSort } from "../../src/catalogue/columns.ts";
import type { OpenFolder } from "../../src/server/folder-routes.ts";
import { useJson } from "../api.ts";
import { Notice } from "../forms.tsx";
import { Items } from "./items.tsx";
import { type ListPlace, listUrl } from "./links.ts";
import { FilterBox, Pages, Subfolders, Trail, withTerm } from "./navigation.tsx";

interface Props {
  readonly place: ListPlace;
  onMove(place: ListPlace): void;
  /** Without it, only a folder is picked. */
  chooser?(item: ListedItem): VNode | false;
}

export function Picker({ place, onMove, chooser }: Props): VNode {
  const { latest: folder } = useJson<OpenFolder>(`api/v1/folder/${place.folderId}`);
  const { latest: page, error } = useJson<ListPage>(listUrl(place, "list", { dialog: true }));
  const change = (changes: Partial<ListPlace>): void =>
    onMove({ ...place, offset: undefined, ...changes });
  const onOpen = (folderId: string): void => onMove({ folderId });
  const onFilter = (term: string): void => change({ filter: withTerm(place.filter, term) });
  return (
    <div class="picker">
      <div class="page-head">
        {folder && <Trail {...{ folder, onOpen }} />}
        <FilterBox filter={place.filter} onChange={(filter) => change({ filter })} />
      </div>
      {folder && <Subfolders key={folder._id} {...{ folder, onOpen }} />}
      {error && <Notice>{error}</Notice>}
      {page && page.items.length > 0 && (
        <Items
          {...{ page, chooser }}
          context={{ applications: [], onFilter }}
          onSort={(keys) => change({ sort: formatSort(keys) })}
        />
      )}
      {page && <Pages page={page} onTurn={(offset) => change({ offset })} />}
    </div>
  );
}
