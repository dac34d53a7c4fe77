// What the slide page is given.

import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { ListPage } from "../src/catalogue/browse.ts";
import type { Item, ItemDetails } from "../src/catalogue/items.ts";
import type { Rect } from "../src/core/geometry.ts";
import type { OpenItem } from "../src/server/item-routes.ts";
import type { Workspace } from "../src/server/workspace-routes.ts";
import { titleOf, useJson } from "./api.ts";
import { useTitle, useWindowEvent } from "./hooks.ts";
import { type ListPlace, lastList, listLinkOf, listUrl } from "./lists/links.ts";
import { MetadataPanel } from "./metadata/panel.tsx";
import { DeadEnd } from "./parts.tsx";
import { LIST_LINK, type Route } from "./routes.ts";
import { RunDialog } from "./runs/run-dialog.tsx";
import { RUN_ENDED } from "./runs/run-status.tsx";
import { SlidePage } from "./viewer/slide-page.tsx";

export interface SlidePageProps {
  readonly item: OpenItem;
  /** The item itself, between its neighbours in the list that it was opened from. */
  readonly siblings: readonly Item[];
  /** Back to that list, as it was filtered and sorted. */
  readonly listLink: string;
  /** A region to go to and mark. */
  readonly focus?: Rect;
  /** Of the link. */
  readonly parameters: URLSearchParams;
  readonly isSearchable: boolean;
  /** Sections for the sidebar. */
  readonly children?: ComponentChildren;
}

function neighboursUrl(place: ListPlace, around: string): string {
  return listUrl(place, "list", { around, limit: 3, offset: undefined });
}

/** In the list that was shown last, or else in the item's folder. */
function useNeighbours(item: OpenItem | undefined): Pick<SlidePageProps, "siblings" | "listLink"> {
  const [last, own] = [lastList(), item && { folderId: item.folderId }];
  const inLast = useJson<ListPage>(item && last && neighboursUrl(last, item._id));
  const isElsewhere = !last || inLast.error !== undefined || inLast.value?.items.length === 0;
  const inOwn = useJson<ListPage>(
    item && own && isElsewhere ? neighboursUrl(own, item._id) : undefined,
  );
  const [place, page] = isElsewhere ? [own, inOwn.value] : [last, inLast.value];
  const listed: readonly ItemDetails[] = page?.items.length ? page.items : item ? [item] : [];
  return {
    siblings: listed.flatMap((other) =>
      other._id === item?._id ? item : other.isImage ? other : [],
    ),
    listLink: place ? listLinkOf(place) : LIST_LINK,
  };
}

function RunButton({ item }: { item: OpenItem }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <div>
      <button type="button" onClick={() => setOpen(true)}>
        Run this slide…
      </button>
      {isOpen && <RunDialog item={item} onClose={() => setOpen(false)} />}
    </div>
  );
}

export function SlideRoute({
  route,
  workspace,
}: {
  route: Route;
  workspace: Workspace;
}): VNode | null {
  // The page stays while the next slide loads, and so keeps what the user has chosen.
  const { latest: item, error, reload } = useJson<OpenItem>(`api/v1/item/${route.id}`);
  const neighbours = useNeighbours(item);
  useTitle(item && titleOf(item));
  useWindowEvent(RUN_ENDED, reload);
  if (item === undefined) return error ? <DeadEnd>{error}</DeadEnd> : null;
  const props: SlidePageProps = {
    item,
    ...neighbours,
    focus: item._id === route.id ? route.focus : undefined,
    parameters: route.parameters,
    isSearchable: workspace.isSearchable,
    children: (
      <>
        <MetadataPanel key={item._id} item={item} />
        {item.canWrite && <RunButton item={item} />}
      </>
    ),
  };
  return <SlidePage {...props} />;
}
