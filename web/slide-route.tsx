// What the slide page is given.

import type { ComponentChildren, VNode } from "preact";
import type { Item } from "../src/catalogue/items.ts";
import type { Rect } from "../src/core/geometry.ts";
import type { OpenItem } from "../src/server/item-routes.ts";
import type { Workspace } from "../src/server/workspace-routes.ts";
import { useJson } from "./api.ts";
import { LIST_LINK, type Route } from "./routes.ts";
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

interface Props {
  readonly route: Route;
  readonly workspace?: Workspace;
  readonly listed: readonly Item[];
}

export function SlideRoute({ route, workspace, listed }: Props): VNode | null {
  const { latest: item } = useJson<OpenItem>(`api/v1/item/${route.id}`);
  if (item === undefined) return null;
  const props: SlidePageProps = {
    item,
    siblings: listed.map((other) => (other._id === item._id ? item : other)),
    listLink: LIST_LINK,
    focus: item._id === route.id ? route.focus : undefined,
    parameters: route.parameters,
    isSearchable: workspace?.isSearchable === true,
  };
  return <SlidePage {...props} />;
}
