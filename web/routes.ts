import { useEffect, useMemo, useState } from "preact/hooks";
import type { Rect } from "../src/core/geometry.ts";
import type { Item } from "../src/server/catalogue.ts";

export const LIST_LINK = "#/";
const SLIDE_LINK = /^#\/slide\/(\w+)(?:\/(-?\d+),(-?\d+),(\d+),(\d+))?$/;

/** @param focus A region to go to, in level-0 pixels. */
export function linkTo({ _id }: Pick<Item, "_id">, focus?: Rect): string {
  return `#/slide/${_id}${focus ? `/${[focus.x, focus.y, focus.width, focus.height]}` : ""}`;
}

/** The slide that the address names, if it names one. */
export function useRoute(): { readonly slideId?: string; readonly focus?: Rect } {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return useMemo(() => {
    const [, slideId, ...numbers] = SLIDE_LINK.exec(hash) ?? [];
    const [x, y, width, height] = numbers.map(Number);
    return { slideId, focus: width > 0 && height > 0 ? { x, y, width, height } : undefined };
  }, [hash]);
}
