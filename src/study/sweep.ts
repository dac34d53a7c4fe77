import { mapInOrder } from "../core/concurrency.ts";
import { FILES, type StepName, type Summaries } from "./results.ts";
import type { Collector, PiecewiseStep, StepContext, TileStep } from "./step.ts";
import type { Work } from "./tasks.ts";
import { coresWithTissue, scaleOf, shareBetweenThreads } from "./tiles.ts";

export interface Dispatcher {
  readonly threads: number;
  perform(work: Work): Promise<unknown>;
  /** Hears how much of the current work is done, from 0 to 1. */
  report(share: number): void;
}

async function* performInOrder(
  works: readonly Work[],
  dispatcher: Dispatcher,
): AsyncGenerator<unknown> {
  let done = 0;
  // Twice the threads, so that none idles while an earlier part is still being finished.
  for await (const result of mapInOrder(works, 2 * dispatcher.threads, dispatcher.perform)) {
    yield result;
    dispatcher.report(++done / works.length);
  }
}

export async function runPiecewise(
  step: PiecewiseStep,
  context: StepContext,
  dispatcher: Dispatcher,
): Promise<Summaries[StepName]> {
  const collector = await step.begin(
    context,
    await context.folder.readMask(step.within ?? FILES.tissue),
  );
  try {
    const works = collector.pieces.map(
      (piece) => ({ kind: "work", step: step.name, piece }) as const,
    );
    for await (const part of performInOrder(works, dispatcher)) await collector.add(part);
    return await collector.finish();
  } finally {
    await collector.release?.();
  }
}

/** Shows each tile with tissue to steps that share a tiling, and returns their summaries. */
export async function sweep(
  steps: readonly TileStep[],
  context: StepContext,
  dispatcher: Dispatcher,
): Promise<Summaries[StepName][]> {
  const [{ tiling, within = FILES.tissue }] = steps;
  const names = steps.map(({ name }) => name);
  const scale = scaleOf(context.slide, tiling.mpp);
  const tissue = shareBetweenThreads(await context.folder.readMask(within));
  const cores = coresWithTissue(tissue, scale, tiling.coreSide);
  const setups = await Promise.all(
    names.map((step) => dispatcher.perform({ kind: "prepare", step, tissue })),
  );

  const collectors: Collector<unknown, Summaries[StepName]>[] = [];
  try {
    for (const step of steps) collectors.push(await step.collect({ ...context, scale, tissue }));
    const works = cores.map(
      (core) => ({ kind: "analyse", steps: names, setups, tissue, core }) as const,
    );
    for await (const parts of performInOrder(works, dispatcher)) {
      for (const [i, collector] of collectors.entries())
        await collector.add((parts as unknown[])[i]);
    }
    const summaries: Summaries[StepName][] = [];
    for (const collector of collectors) summaries.push(await collector.finish());
    return summaries;
  } finally {
    for (const collector of collectors) await collector.release?.();
  }
}
