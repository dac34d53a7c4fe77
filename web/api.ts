import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../src/core/errors.ts";
import type { Item } from "../src/server/catalogue.ts";

export function itemUrl({ _id }: Pick<Item, "_id">, path: string): string {
  return `api/v1/item/${_id}/${path}`;
}

export function resultUrl(item: Item, file: string): string {
  return itemUrl(item, `results/${file}`);
}

export function titleOf(item: Item): string {
  return item.results?.slide_id ?? item.name;
}

/** Rejects with the server's own message. */
export async function request(url: string, signal?: AbortSignal): Promise<Response> {
  const response = await fetch(url, { signal });
  if (response.ok) return response;
  throw new Error((await response.json()).message);
}

export async function getJson<T>(url: string, signal?: AbortSignal): Promise<T> {
  return (await request(url, signal)).json();
}

/** Empty while loading. */
export interface Loaded<T> {
  readonly value?: T;
  readonly error?: string;
}

export function useJson<T>(url: string): Loaded<T> {
  const [loaded, setLoaded] = useState<Loaded<T> & { url?: string }>({});
  useEffect(() => {
    const abort = new AbortController();
    getJson<T>(url, abort.signal).then(
      (value) => setLoaded({ url, value }),
      (error) => abort.signal.aborted || setLoaded({ url, error: messageOf(error) }),
    );
    return () => abort.abort();
  }, [url]);
  return loaded.url === url ? loaded : {};
}
