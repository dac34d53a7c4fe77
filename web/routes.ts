// Every view has a link: `#/<page>/<id>?<parameters>`.

import { useEffect, useMemo, useState } from "preact/hooks";
import type { Item } from "../src/catalogue/items.ts";
import type { Rect } from "../src/core/geometry.ts";

export interface Route {
  /** Such as `folder` or `slide`. Empty at the top. */
  readonly page: string;
  readonly id?: string;
  /** A region of a slide to go to, in level-0 pixels. */
  readonly focus?: Rect;
  readonly parameters: URLSearchParams;
}

/** Those that are undefined are left out. */
export type Parameters = Readonly<Record<string, string | number | boolean | undefined>>;

const LINK = /^#\/?(\w*)(?:\/(\w+))?(?:\/(-?\d+),(-?\d+),(\d+),(\d+))?/;

export const LIST_LINK = "#/";

/** With its question mark, or empty. */
export function queryOf(parameters: Parameters): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  const query = new URLSearchParams(given.map(([key, value]) => [key, String(value)])).toString();
  return query && `?${query.replaceAll("%2C", ",").replaceAll("%3A", ":")}`;
}

export function linkTo(
  { _id }: Pick<Item, "_id">,
  focus?: Rect,
  parameters: Parameters = {},
): string {
  const region = focus ? `/${[focus.x, focus.y, focus.width, focus.height]}` : "";
  return `#/slide/${_id}${region}${queryOf(parameters)}`;
}

function splitAddress(hash: string): [path: string, parameters: URLSearchParams] {
  const [path, ...query] = hash.split("?");
  return [path || LIST_LINK, new URLSearchParams(query.join("?"))];
}

/** The present link, with some parameters changed. */
export function linkWith(changes: Parameters): string {
  const [path, parameters] = splitAddress(location.hash);
  return path + queryOf({ ...Object.fromEntries(parameters), ...changes });
}

/** Notes a view's state in the address. It adds no step to the history, and `useRoute` is not told. */
export function noteInAddress(changes: Parameters): void {
  history.replaceState(null, "", linkWith(changes));
}

/** A new object whenever the user follows a link or goes back. */
export function useRoute(): Route {
  const [visit, setVisit] = useState({ hash: location.hash });
  useEffect(() => {
    const update = (): void => setVisit({ hash: location.hash });
    addEventListener("hashchange", update);
    if (location.hash !== visit.hash) update();
    return () => removeEventListener("hashchange", update);
  }, []);
  return useMemo(() => {
    const [path, parameters] = splitAddress(visit.hash);
    const [, page = "", id, ...numbers] = LINK.exec(path) ?? [];
    const [x, y, width, height] = numbers.map(Number);
    const focus = width > 0 && height > 0 ? { x, y, width, height } : undefined;
    return { page, id, focus, parameters };
  }, [visit]);
}
