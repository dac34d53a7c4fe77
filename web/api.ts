import { useCallback, useEffect, useState } from "preact/hooks";
import type { Item } from "../src/catalogue/items.ts";
import { messageOf } from "../src/core/errors.ts";

export function itemUrl({ _id }: Pick<Item, "_id">, path: string): string {
  return `api/v1/item/${_id}/${path}`;
}

export function resultUrl(item: Item, file: string): string {
  return itemUrl(item, `results/${file}`);
}

export function titleOf(item: Item): string {
  return item.results?.slide_id ?? item.name;
}

/** The server's own message. 409 means that someone else changed the same thing. */
class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function isConflict(error: unknown): boolean {
  return error instanceof ApiError && error.status === 409;
}

/** Is sent to the window when the server asks for a login. */
export const LOGGED_OUT = "histoloom-logged-out";

async function checked(response: Response): Promise<Response> {
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event(LOGGED_OUT));
  const { message } = await response.json().catch(() => ({ message: response.statusText }));
  throw new ApiError(response.status, message);
}

/** Rejects with an `ApiError`. */
export async function request(url: string, signal?: AbortSignal): Promise<Response> {
  return checked(await fetch(url, { signal }));
}

export async function getJson<T>(url: string, signal?: AbortSignal): Promise<T> {
  return (await request(url, signal)).json();
}

/** Sends a file as it is, and anything else as JSON. Rejects with an `ApiError`. */
export async function send<T>(
  method: "POST" | "PUT" | "PATCH" | "DELETE",
  url: string,
  body?: unknown,
): Promise<T> {
  const isRaw = body === undefined || body instanceof Blob;
  const content = isRaw ? body : new Blob([JSON.stringify(body)], { type: "application/json" });
  return (await checked(await fetch(url, { method, body: content }))).json();
}

/** Empty while loading. */
export interface Loaded<T> {
  readonly value?: T;
  readonly error?: string;
}

export interface Reloadable<T> extends Loaded<T> {
  /** The latest value of any address, to show while another loads. */
  readonly latest?: T;
  /** Asks again, and keeps the present value meanwhile. */
  reload(): void;
}

/** @param url Undefined asks for nothing. */
export function useJson<T>(url: string | undefined): Reloadable<T> {
  const [loaded, setLoaded] = useState<Loaded<T> & { url?: string }>({});
  const [round, setRound] = useState(0);
  const reload = useCallback(() => setRound((count) => count + 1), []);
  useEffect(() => {
    if (url === undefined) return undefined;
    const abort = new AbortController();
    getJson<T>(url, abort.signal).then(
      (value) => setLoaded({ url, value }),
      (error) => abort.signal.aborted || setLoaded({ url, error: messageOf(error) }),
    );
    return () => abort.abort();
  }, [url, round]);
  return { ...(loaded.url === url && loaded), latest: loaded.value, reload };
}
