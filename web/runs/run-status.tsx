// The runs that this person has started, in a corner of every page.

import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Run } from "../../src/catalogue/runs.ts";
import type { RunOverview } from "../../src/server/run-routes.ts";
import { send, useJson } from "../api.ts";
import { announce, ITEMS_CHANGED, useWindowEvent } from "../hooks.ts";
import { Icon } from "../icons.tsx";
import "./runs.css";

export const RUN_STARTED = "histoloom-run-started";
export const RUN_ENDED = "histoloom-run-ended";

const POLL_MS = 1000;

const HEADINGS: Readonly<Record<Run["state"], string>> = {
  waiting: "Run waiting",
  running: "Running",
  done: "Run finished",
  failed: "Run failed",
  stopped: "Run stopped",
};

function isActive({ state }: Run): boolean {
  return state === "waiting" || state === "running";
}

function RunCard({
  run,
  onStop,
  onDismiss,
}: {
  run: Run;
  onStop(): void;
  onDismiss(): void;
}): VNode {
  const { state, share, slidesDone, slidesTotal, slidesFailed, error } = run;
  return (
    <output class="run-card">
      <strong>{HEADINGS[state]}</strong>
      {isActive(run) ? (
        <button type="button" class="text-button" onClick={onStop}>
          Stop
        </button>
      ) : (
        <button type="button" class="icon-button" aria-label="Dismiss" onClick={onDismiss}>
          <Icon name="close" />
        </button>
      )}
      {isActive(run) && <progress value={share} aria-label="Progress" />}
      <span class="hint">
        {error ??
          `${slidesDone} of ${slidesTotal} slides${slidesFailed ? `, ${slidesFailed} failed` : ""}`}
        {state === "running" && ` · ${Math.floor(100 * share)}%`}
      </span>
    </output>
  );
}

export function RunStatus(): VNode {
  const { value, error, reload } = useJson<RunOverview>("api/v1/run");
  const [shown, setShown] = useState<ReadonlySet<string>>(new Set());
  const last = useRef<string[]>(undefined);
  const runs = value?.runs ?? [];
  useWindowEvent(RUN_STARTED, reload);
  useEffect(() => {
    if (value === undefined) return undefined;
    // Those that were over before the page was opened are no news.
    const known = last.current ?? runs.filter((run) => !isActive(run)).map(({ id }) => id);
    const fresh = runs.filter(({ id }) => !known.includes(id)).map(({ id }) => id);
    last.current = [...known, ...fresh];
    if (fresh.length > 0) setShown(new Set([...shown, ...fresh]));
    const timer = runs.some(isActive) ? setTimeout(reload, POLL_MS) : undefined;
    return () => clearTimeout(timer);
  }, [value, error]);

  const watched = runs.filter(({ id }) => shown.has(id));
  const slides = watched.map(({ slidesDone }) => slidesDone).join();
  const ended = watched.flatMap((run) => (isActive(run) ? [] : run.id)).join();
  useEffect(() => {
    if (watched.length > 0) announce(ITEMS_CHANGED);
  }, [slides, ended]);
  useEffect(() => {
    if (ended) announce(RUN_ENDED);
  }, [ended]);
  return (
    <div class="run-cards">
      {watched.map((run) => (
        <RunCard
          key={run.id}
          run={run}
          onStop={() => send("DELETE", `api/v1/run/${run.id}`).then(reload, reload)}
          onDismiss={() => setShown(new Set([...shown].filter((id) => id !== run.id)))}
        />
      ))}
    </div>
  );
}
