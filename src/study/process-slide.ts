// Brings one slide's results up to date. The record on disk never claims more than the files
// hold: outdated steps leave it before their files are touched, and rejoin it afterwards.

import { HistoloomError, messageOf } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { metadataOf } from "../sources/metadata.ts";
import { withSlide } from "../sources/open.ts";
import { removePartialFiles } from "../storage/atomic.ts";
import { fileNameOf } from "../storage/locations.ts";
import {
  type SlideRecord,
  type StepName,
  type StepResult,
  type StepResults,
  type Summaries,
  UNFINISHED,
} from "./results.ts";
import { SlideFolder } from "./slide-folder.ts";
import { currentResults, stampOf } from "./stamps.ts";
import { isTileStep, type Step, type StepContext } from "./step.ts";
import { stepsOf } from "./steps/index.ts";
import { type Dispatcher, runPiecewise, sweep } from "./sweep.ts";
import { type Executor, openOptionsOf, type SlideJob } from "./tasks.ts";

export interface ProcessOptions {
  readonly executor: Executor;
  readonly signal?: AbortSignal;
  /** Hears how much of the slide is done, from 0 to 1. */
  onProgress?(share: number): void;
}

const LEAST_EFFORT = 0.02;

function emptySlideMessage(name: string, inkMm2: number): string {
  const remedy =
    inkMm2 > 0
      ? "It shows only pen colours: if those are a stain, pass --keep-ink."
      : "Check its thumbnail: rescan it if the tissue was missed, or leave it out if it is blank.";
  return `No tissue was found in ${name}. ${remedy}`;
}

/** Neighbouring tile steps with the same tiling and mask go together, and every other step alone. */
function groupByDecode(steps: readonly Step[]): Step[][] {
  const groups: Step[][] = [];
  for (const step of steps) {
    const group = groups.at(-1);
    const [first] = group ?? [];
    const isAlike = first && isTileStep(first) && isTileStep(step) && first.tiling === step.tiling;
    if (isAlike && first.within === step.within) group?.push(step);
    else groups.push([step]);
  }
  return groups;
}

async function summarise(
  group: readonly Step[],
  context: StepContext,
  dispatcher: Dispatcher,
): Promise<Summaries[StepName][]> {
  const [step] = group;
  if (isTileStep(step)) return sweep(group.filter(isTileStep), context, dispatcher);
  if ("work" in step) return [await runPiecewise(step, context, dispatcher)];
  return [(await dispatcher.perform({ kind: "run", step: step.name })) as Summaries[StepName]];
}

async function runGroup(
  group: readonly Step[],
  job: SlideJob,
  context: StepContext,
  { executor, signal, onProgress }: ProcessOptions,
): Promise<StepResults> {
  const badTiles = new Set<string>();
  const dispatcher: Dispatcher = {
    threads: executor.threads,
    async perform(work) {
      signal?.throwIfAborted();
      const outcome = await executor.run({ job, slideVersion: context.slide.version, work });
      for (const tile of outcome.badTiles) badTiles.add(tile);
      return outcome.value;
    },
    report: (share) => onProgress?.(share),
  };
  const summaries = await summarise(group, context, dispatcher);
  const resultOf = (step: Step, i: number): StepResult => ({
    stamp: stampOf(step.name, context),
    settings: step.dependsOn(job.settings) ?? {},
    summary: summaries[i],
    badTiles: [...badTiles].sort(),
  });
  return Object.fromEntries(group.map((step, i) => [step.name, resultOf(step, i)]));
}

async function runSteps(
  wanted: readonly StepName[],
  job: SlideJob,
  context: StepContext,
  options: ProcessOptions,
): Promise<SlideRecord> {
  const { slide, folder } = context;
  const stored = await folder.updateRecord({
    image: metadataOf(slide),
    limits: job.settings.limits,
  });
  slide.requireMpp();

  let steps = await currentResults(stored.steps, context);
  const outdated = Object.values(stepsOf(job.settings)).filter(({ name }) => !(name in steps));
  const due = outdated.filter(({ name }) => wanted.includes(name));
  const { status, error } = UNFINISHED;
  await folder.updateRecord(due.length > 0 ? { status, error, steps } : { steps });
  await removePartialFiles(folder.path);
  await folder.remove(outdated.flatMap(({ writes }) => writes));

  const effortOf = (some: readonly Step[]): number =>
    sum(some.map((step) => step.effort?.(job.settings) ?? LEAST_EFFORT));
  for (const group of groupByDecode(due)) {
    const before = effortOf(due.slice(0, due.indexOf(group[0])));
    const onProgress = (share: number): void =>
      options.onProgress?.((before + share * effortOf(group)) / effortOf(due));
    steps = { ...steps, ...(await runGroup(group, job, context, { ...options, onProgress })) };
    await folder.updateRecord({ steps });
  }
  const { areaMm2 = 0, inkMm2 = 0 } = steps.tissue?.summary ?? {};
  if (areaMm2 > 0) return folder.updateRecord({ status: "done", error: null });
  return folder.updateRecord({
    status: "empty",
    error: emptySlideMessage(fileNameOf(job.location), inkMm2),
  });
}

/** Runs those of the `wanted` steps that are missing or outdated. A failure is recorded, not thrown. */
export async function processSlide(
  job: SlideJob,
  wanted: readonly StepName[],
  options: ProcessOptions,
): Promise<{ record: SlideRecord; error?: unknown }> {
  const folder = new SlideFolder(job.folder);
  try {
    return await withSlide(job.location, openOptionsOf(job), async (slide) => {
      const context = { slide, slideId: job.id, folder, settings: job.settings };
      return { record: await runSteps(wanted, job, context, options) };
    });
  } catch (error) {
    options.signal?.throwIfAborted();
    const message =
      error instanceof HistoloomError
        ? error.message
        : `An unexpected fault stopped this slide: ${messageOf(error)}. Run again with --verbose to see where.`;
    const record = await folder.updateRecord({ status: "failed", error: message });
    await removePartialFiles(folder.path);
    return { record, error };
  }
}
