import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../src/core/errors.ts";

/** Is sent to the window when items may have changed, as when a run has finished a slide. */
export const ITEMS_CHANGED = "histoloom-items-changed";

export function announce(name: string): void {
  dispatchEvent(new Event(name));
}

export function useWindowEvent(name: string, listener: (event: Event) => void): void {
  const latest = useRef(listener);
  latest.current = listener;
  useEffect(() => {
    const call = (event: Event): void => latest.current(event);
    addEventListener(name, call);
    return () => removeEventListener(name, call);
  }, [name]);
}

export function useTitle(title: string | undefined): void {
  useEffect(() => {
    document.title = title ? `${title} · Histoloom` : "Histoloom";
  }, [title]);
}

export interface Action {
  readonly isBusy: boolean;
  readonly error?: string;
  /** What the last work returned, if that was text. */
  readonly news?: string;
  perform(work: () => Promise<unknown>): Promise<void>;
}

/** For buttons and forms: how the last request went. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "perform">>({ isBusy: false });
  async function perform(work: () => Promise<unknown>): Promise<void> {
    setState({ isBusy: true });
    try {
      const result = await work();
      setState({ isBusy: false, news: typeof result === "string" ? result : undefined });
    } catch (error) {
      setState({ isBusy: false, error: messageOf(error) });
    }
  }
  return { ...state, perform };
}

/** Calls `work` once the calls to the result have paused. */
export function usePause(work: () => void, milliseconds: number): () => void {
  const [latest, timer] = [useRef(work), useRef(0)];
  latest.current = work;
  useEffect(() => () => clearTimeout(timer.current), []);
  return () => {
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => latest.current(), milliseconds);
  };
}
