import { checkInteger } from "../core/checks.ts";
import { forEachConcurrently } from "../core/concurrency.ts";
import { sum } from "../core/numbers.ts";
import type { EncoderIdentity, EncoderOptions } from "../encoders/options.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import type { StainOptions } from "../stain/methods.ts";
import { stainTarget } from "../stain/target.ts";
import { joinLocation } from "../storage/locations.ts";
import { findSlides } from "./inputs.ts";
import { mergeStudy } from "./merge.ts";
import { type NucleiRunOptions, prepareEncoder, prepareNuclei } from "./models.ts";
import { withExecutor } from "./pool.ts";
import { type DispatchOptions, withWorkers } from "./queue/dispatch.ts";
import { register } from "./registration.ts";
import { localRunner, type SlideOrder, type SlideRunner } from "./runner.ts";
import { type GivenSettings, resolveSettings } from "./settings.ts";
import { studyStatus } from "./status.ts";
import { storeAt } from "./store.ts";
import { REPORT } from "./study.ts";
import { encoderLabelOf, rowOf, type SlideRow } from "./table.ts";

export interface RunProgress {
  readonly slidesDone: number;
  readonly slidesTotal: number;
  /** Of the whole run, from 0 to 1, with every slide weighing the same. */
  readonly share: number;
}

export interface Shard {
  /** From 1. */
  readonly index: number;
  readonly count: number;
}

export interface RunOptions
  extends GivenSettings,
    EncoderOptions,
    NucleiRunOptions,
    DispatchOptions {
  /** Normalise the colours that the encoder and the nuclei model see. */
  readonly stain?: StainOptions;
  /** Leave the slides to the workers of this queue, such as `redis://host:6379`. */
  readonly queue?: string;
  /** Take only every `count`th slide, beside other processes that are given the same inputs. */
  readonly shard?: Shard;
  /** Write the table, report and index. Default: always, but a shard only once no slide is left. */
  readonly merge?: boolean;
  /** For the networks in each worker. Default 1. */
  readonly threads?: number;
  /** Worker threads. Default: one for each core, up to 8. */
  readonly workers?: number;
  /** Stops the run, which then rejects. What was finished is kept. */
  readonly signal?: AbortSignal;
  onProgress?(progress: RunProgress): void;
  /** Hears where the encoder will run, before any slide is begun. */
  onDevice?(choice: DeviceChoice): void;
  /** Hears of each slide as it ends, with the error if it failed. */
  onSlide?(row: SlideRow, error?: unknown): void;
}

export interface RunResult {
  readonly study: string;
  readonly report: string;
  /** Whether the report, the table and the index were brought up to date. */
  readonly isMerged: boolean;
  /** The slides that this run, or this shard, was given, in their order. */
  readonly slides: readonly SlideRow[];
  /** The ids of slides from earlier runs, which stay in the study as they were. */
  readonly earlierSlides: readonly string[];
  /** Absent if features were skipped. */
  readonly features?: DeviceChoice & {
    readonly encoder: EncoderIdentity;
    /** The ids of earlier slides whose features another encoder made. */
    readonly otherEncoders: readonly string[];
  };
}

function withRunner<T>(options: RunOptions, work: (runner: SlideRunner) => Promise<T>): Promise<T> {
  const { queue, workers, signal } = options;
  return queue === undefined
    ? withExecutor(workers, (executor) => work(localRunner({ executor, signal })))
    : withWorkers(queue, options, work);
}

async function processSlides(
  orders: readonly SlideOrder[],
  runner: SlideRunner,
  { signal, onProgress, onSlide }: RunOptions,
): Promise<SlideRow[]> {
  const rows = new Map<SlideOrder, SlideRow>();
  const underWay = new Map<SlideOrder, number>();
  const report = (): void => {
    const share = (rows.size + sum(underWay.values())) / orders.length || 0;
    onProgress?.({ slidesDone: rows.size, slidesTotal: orders.length, share });
  };

  report();
  await forEachConcurrently(orders, runner.capacity, async (order) => {
    signal?.throwIfAborted();
    const { record, error } = await runner.run(order, (share) => {
      underWay.set(order, share);
      report();
    });
    const row = rowOf(order, record);
    underWay.delete(order);
    rows.set(order, row);
    onSlide?.(row, error);
    report();
  });
  return orders.map((order) => rows.get(order) as SlideRow);
}

async function isFinished(study: string): Promise<boolean> {
  const { working, waiting } = (await studyStatus(study)).slides;
  return working + waiting === 0;
}

/**
 * Makes a study of slides, or brings one up to date: only what is missing or outdated is done. A
 * slide that fails is recorded as failed and stops no other. Other runs may work on the study meanwhile.
 *
 * @param inputs Slide files, folders of them, or addresses.
 * @param studyPath A folder or an `s3://` address.
 */
export async function runStudy(
  inputs: readonly string[],
  studyPath: string,
  options: RunOptions = {},
): Promise<RunResult> {
  const { shard: { index, count } = { index: 1, count: 1 }, signal } = options;
  checkInteger("The number of shards", count, 1);
  checkInteger("The shard", index, 1, count);
  const basics = resolveSettings(options);
  const store = storeAt(studyPath, signal);
  const study = store.location;
  const locations = await findSlides(inputs);
  const encoding = await prepareEncoder(basics, options);
  if (encoding) options.onDevice?.(encoding.choice);
  const settings = {
    ...basics,
    stain: options.stain && (await stainTarget(options.stain)),
    nuclei: await prepareNuclei(basics, options),
    features: encoding?.settings,
  };

  const { slides, earlierSlides } = await withRunner(options, async (runner) => {
    const { entries, earlier, notice } = await register(store, locations, settings);
    if (notice) options.onNotice?.(notice);
    const orders = entries
      .filter((_, i) => i % count === index - 1)
      .map((entry) => ({ ...entry, study, settings }));
    return {
      slides: await processSlides(orders, runner, options),
      earlierSlides: earlier.map(({ id }) => id),
    };
  });
  const isMerged = options.merge ?? (count === 1 || (await isFinished(study)));
  const rows = isMerged ? (await mergeStudy(study, options)).slides : [];
  const result = { study, report: joinLocation(study, REPORT), isMerged, slides, earlierSlides };
  if (encoding === undefined) return result;
  const encoder = encoding.settings.identity;
  const otherEncoders = rows
    .filter((row) => row.encoder !== null && row.encoder !== encoderLabelOf(encoder))
    .map((row) => row.slide_id);
  return { ...result, features: { ...encoding.choice, encoder, otherEncoders } };
}
