// What the browser keeps between visits. It may refuse, or be full, and the page works without it.

import { useState } from "preact/hooks";

const PREFIX = "histoloom:";

export function recall<T>(key: string): T | undefined {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + key) ?? "null") ?? undefined;
  } catch {
    return undefined;
  }
}

/** @param value Undefined forgets. */
export function remember(key: string, value: unknown): void {
  try {
    localStorage.removeItem(PREFIX + key);
    if (value !== undefined) localStorage.setItem(PREFIX + key, JSON.stringify(value));
  } catch {}
}

export function useRemembered<T>(key: string, usual: T): [T, (value: T) => void] {
  const [value, setValue] = useState(() => recall<T>(key));
  const change = (changed: T): void => {
    remember(key, changed);
    setValue(changed);
  };
  return [value ?? usual, change];
}
