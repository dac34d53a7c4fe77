// Where a list's rows lead, and the way back.

import type { ListedItem, ListQuery, ListView } from "../../src/catalogue/browse.ts";
import { exactTerm } from "../../src/catalogue/filter.ts";
import type { ItemDetails } from "../../src/catalogue/items.ts";
import type { Application } from "../../src/catalogue/settings.ts";
import { linkTo, type Parameters, queryOf } from "../routes.ts";

export interface Target {
  readonly href: string;
  readonly target?: "_blank";
  readonly rel?: string;
}

export interface ListPlace extends ListQuery {
  readonly folderId: string;
  readonly offset?: number;
}

const NEW_TAB = { target: "_blank", rel: "noopener noreferrer" } as const;
const LAST_LIST = "histoloom-list";

export function folderLink(folderId: string, parameters: Parameters = {}): string {
  return `#/folder/${folderId}${queryOf(parameters)}`;
}

export function listLinkOf({ folderId, ...query }: ListPlace): string {
  return folderLink(folderId, query);
}

/** @param route `list` or `table.csv`. */
export function listUrl(
  { folderId, ...query }: ListPlace,
  route: string,
  more: Parameters = {},
): string {
  return `api/v1/folder/${folderId}/${route}${queryOf({ ...query, ...more })}`;
}

export function placeIn(folderId: string, parameters: URLSearchParams): ListPlace {
  const { namedList, filter, sort, flatten, offset } = Object.fromEntries(parameters);
  return {
    ...{ folderId, namedList, filter, sort },
    flatten: flatten === undefined ? undefined : flatten !== "false",
    offset: /^\d{1,9}$/.test(offset) ? Number(offset) : undefined,
  };
}

/** For this tab, so that a slide's page can offer the next slide and the way back. */
export function rememberList(place: ListPlace): void {
  sessionStorage.setItem(LAST_LIST, JSON.stringify(place));
}

export function lastList(): ListPlace | undefined {
  return JSON.parse(sessionStorage.getItem(LAST_LIST) ?? "null") ?? undefined;
}

export function itemLink(item: ItemDetails): string {
  return item.isImage ? linkTo(item) : `#/item/${item._id}`;
}

export function ableToOpen(item: ItemDetails, applications: readonly Application[]): Application[] {
  const hasEnding = (ending: string): boolean =>
    item.name.toLowerCase().endsWith(ending.toLowerCase());
  return applications.filter(({ extensions }) =>
    extensions.length === 0 ? item.isImage : extensions.some(hasEnding),
  );
}

export function launch({ url }: Application, { _id: id, name }: ItemDetails): Target {
  const values = { id, name, iiif: new URL(`iiif/3/${id}/info.json`, location.href).href };
  const href = url.replace(/\{(id|name|iiif)\}/g, (_, key: keyof typeof values) =>
    encodeURIComponent(values[key]),
  );
  return { href, ...NEW_TAB };
}

/** What a click on a row does, as the list's `navigate` says. */
export function targetOf(
  item: ListedItem,
  { list, namedLists, isFlat }: ListView,
  folderId: string,
  applications: readonly Application[],
): Target {
  const { type, name } = list.navigate ?? {};
  if (type === "open") {
    const able = ableToOpen(item, applications);
    const chosen =
      able.find((one) => one.name === name) ?? (name === "Histoloom" ? undefined : able[0]);
    return chosen ? launch(chosen, item) : { href: itemLink(item), ...NEW_TAB };
  }
  if (type !== "itemList" || name === undefined || name === list.name || !namedLists.includes(name))
    return { href: itemLink(item) };
  const { keys = [], values = [] } = (item.meta._grouping ?? {}) as Record<string, string[]>;
  const filter = keys.map((key, i) => exactTerm(key, values[i])).join(" ") || undefined;
  return { href: folderLink(folderId, { namedList: name, filter, flatten: isFlat || undefined }) };
}
