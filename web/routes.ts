import { useEffect, useState } from "preact/hooks";
import type { Item } from "../src/server/catalogue.ts";

export const LIST_LINK = "#/";
const SLIDE_PREFIX = "#/slide/";

export function linkTo({ _id }: Item): string {
  return SLIDE_PREFIX + _id;
}

/** The id of the slide that the address names, if it names one. */
export function useOpenSlideId(): string | undefined {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return hash.startsWith(SLIDE_PREFIX) ? hash.slice(SLIDE_PREFIX.length) : undefined;
}
