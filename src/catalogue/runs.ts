// Runs that are started from the page: one at a time, each in a process of its own at the lowest
// priority, so that tiles keep flowing.

import { type ChildProcess, fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { packagePath } from "../core/package.ts";
import type { SlideStatus } from "../study/results.ts";
import type { RunOptions } from "../study/run.ts";
import { resolveSettings, type Settings } from "../study/settings.ts";
import type { Catalogue } from "./catalogue.ts";
import { LinkRefusal } from "./fence.ts";
import type { ItemRecord } from "./items.ts";
import type { Person } from "./people.ts";

/** What the page may choose. All else is as in the study's latest run. */
export type RunChoices = Partial<Pick<Settings, "mpp" | "staining" | "skip" | "nucleiMethod">>;

export interface Run {
  readonly id: string;
  readonly login?: string;
  readonly created: string;
  readonly slidesTotal: number;
  state: "waiting" | "running" | "done" | "failed" | "stopped";
  /** From 0 to 1. */
  share: number;
  slidesDone: number;
  slidesFailed: number;
  error?: string;
}

export interface RunOrder {
  readonly locations: readonly string[];
  readonly study: string;
  readonly options: RunOptions;
}

export interface RunNews {
  readonly share?: number;
  readonly slide?: SlideStatus;
  readonly end?: { readonly error?: string };
}

export type Chosen = Pick<ItemRecord, "id" | "location" | "slide">;

const KEPT_RUNS = 50;

function isOver({ state }: Run): boolean {
  return state !== "waiting" && state !== "running";
}

/** The options that repeat a study's latest run, so that new slides are measured like the others. */
function optionsLike(settings: Settings, items: readonly Chosen[]): RunOptions {
  const { features, nuclei, mppFor, ...basics } = settings;
  const slides = new Set(items.map(({ slide }) => slide));
  return {
    ...basics,
    ...features?.options,
    mppFor: Object.fromEntries(Object.entries(mppFor).filter(([slide]) => slides.has(slide))),
    nucleiModel: nuclei?.options.model,
    nucleiModelMpp: nuclei?.options.modelMpp,
    cellHeads: nuclei?.heads?.sources,
  };
}

export class Runs {
  readonly #catalogue: Catalogue;
  #runs: Run[] = [];
  #queue: Promise<void> = Promise.resolve();
  #child?: ChildProcess;

  constructor(catalogue: Catalogue) {
    this.#catalogue = catalogue;
  }

  /** What a run has unless it chooses otherwise. */
  get settings(): Settings {
    const { study, mpp } = this.#catalogue;
    const latest = study?.manifest.settings;
    return { ...latest, ...resolveSettings({ ...latest, mpp: latest?.mpp ?? mpp }) };
  }

  /** A person's own, or all for an administrator. Newest first. */
  list({ login, isAdmin }: Person): Run[] {
    return this.#runs.filter((run) => isAdmin || run.login === login).reverse();
  }

  start(items: readonly Chosen[], choices: RunChoices, { login }: Person): Run {
    resolveSettings(choices);
    if (items.length === 0)
      throw new HistoloomError("invalid-argument", "Choose at least one slide to run.");
    if (this.#runs.filter((run) => !isOver(run)).length >= KEPT_RUNS)
      throw new HistoloomError("conflict", `${KEPT_RUNS} runs are waiting. Try again later.`);
    const run: Run = {
      ...{ id: randomUUID(), login, created: new Date().toISOString(), state: "waiting" },
      ...{ slidesTotal: items.length, share: 0, slidesDone: 0, slidesFailed: 0 },
    };
    this.#runs = [...this.#runs, run].filter(
      (one, i) => !isOver(one) || this.#runs.length - i < KEPT_RUNS,
    );
    this.#queue = this.#queue.then(async () => {
      const error = await this.#perform(run, items, choices).catch(messageOf);
      await this.#catalogue.refresh().catch(() => {});
      if (!isOver(run))
        Object.assign(run, error ? { state: "failed", error } : { state: "done", share: 1 });
    });
    return run;
  }

  /** Returns why it failed, if it did. */
  async #perform(
    run: Run,
    items: readonly Chosen[],
    choices: RunChoices,
  ): Promise<string | undefined> {
    const { studyPath: study, limits, scanner } = this.#catalogue;
    for (const { id } of items) {
      if (isOver(run)) return undefined;
      run.state = "running";
      // The run knows nothing of the served folder's bounds. Other faults it reports by itself.
      await this.#catalogue
        .withSlide(id, async () => {})
        .catch((error) => error instanceof LinkRefusal && Promise.reject(error));
    }
    if (isOver(run)) return undefined;
    const options = {
      ...optionsLike(this.settings, items),
      ...choices,
      workers: limits.run_workers,
    };
    const child = fork(packagePath("dist/catalogue/run-process.js"), {
      execArgv: [],
      stdio: "ignore",
    });
    this.#child = child;
    let outcome: RunNews["end"];
    child.on("message", ({ share = run.share, slide, end }: RunNews) => {
      outcome ??= end;
      run.share = share;
      if (slide === undefined) return;
      run.slidesDone++;
      if (slide === "failed") run.slidesFailed++;
      scanner.readResults().catch(() => {});
    });
    child.send({
      locations: items.map(({ location }) => location),
      study,
      options,
    } satisfies RunOrder);
    await once(child, "exit");
    this.#child = undefined;
    return outcome
      ? outcome.error
      : "The run ended early, perhaps for lack of memory. Start it again to continue.";
  }

  /** What is finished is kept, and a later run continues from there. */
  stop(id: string, person: Person): Run {
    const run = this.list(person).find((one) => one.id === id);
    if (run === undefined) throw new HistoloomError("not-found", `You have no run ${id}.`);
    this.#halt(run);
    return run;
  }

  #halt(run: Run): void {
    if (run.state === "running") this.#child?.kill("SIGKILL");
    if (!isOver(run)) run.state = "stopped";
  }

  async close(): Promise<void> {
    for (const run of this.#runs) this.#halt(run);
    await this.#queue;
  }
}
