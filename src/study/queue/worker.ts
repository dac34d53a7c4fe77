import { join } from "node:path";
import type { Job } from "bullmq";
import { checkPositive } from "../../core/checks.ts";
import { HistoloomError, hasCode } from "../../core/errors.ts";
import { VERSION } from "../../core/package.ts";
import { exists } from "../../storage/file.ts";
import { isS3 } from "../../storage/locations.ts";
import { withThreads } from "../pool.ts";
import type { SlideRecord } from "../results.ts";
import { localRunner, type SlideRunner } from "../runner.ts";
import { MANIFEST } from "../study.ts";
import { rowOf, type SlideRow } from "../table.ts";
import { connect, QUEUE_NAME, type QueuedOrder } from "./connection.ts";

export interface WorkerOptions {
  /** Worker threads, and slides at a time. Default: one for each core, up to 8. */
  readonly workers?: number;
  /** The seconds of silence after which this worker's slides go to another. Default 20. */
  readonly lease?: number;
  /** Stops the worker. Its unfinished slides go back to the queue. */
  readonly signal?: AbortSignal;
  onReady?(): void;
  /** Hears of each slide as it ends, with the error if it failed. */
  onSlide?(row: SlideRow, error?: unknown): void;
  /** Hears of a slide that it had to give back, and why. */
  onRetry?(slideId: string, reason: string): void;
}

const PROGRESS_MS = 1000;
/** A slide that ends this many workers, and one more, is taken to be the cause. */
const FORGIVEN_DEATHS = 2;

async function checkOrder({ version, study }: QueuedOrder): Promise<void> {
  if (version !== VERSION) {
    const message = `The run has Histoloom ${version}, and a worker ${VERSION}. Install the same on every machine.`;
    throw new HistoloomError("unsupported", message);
  }
  if (!isS3(study) && !(await exists(join(study, MANIFEST)))) {
    const message = `A worker does not see the study ${study}. Mount it at the same path on every machine, or keep it on S3.`;
    throw new HistoloomError("not-found", message);
  }
}

/** Another try, or another machine, will not mend a damaged file. */
function mayPass(error: unknown): boolean {
  return error instanceof HistoloomError ? hasCode(error, "io", "not-found") : error !== undefined;
}

async function perform(
  job: Job<QueuedOrder>,
  runner: SlideRunner,
  { onSlide }: WorkerOptions,
): Promise<SlideRecord> {
  await checkOrder(job.data);
  let reportedAt = 0;
  const { record, error } = await runner.run(job.data, (share) => {
    if (Date.now() - reportedAt < PROGRESS_MS) return;
    reportedAt = Date.now();
    job.updateProgress(share).catch(() => {});
  });
  if (mayPass(error) && job.attemptsMade + 1 < (job.opts.attempts ?? 1)) throw error;
  onSlide?.(rowOf(job.data, record), error);
  return record;
}

/**
 * Works on the slides that runs put on a queue, until `signal` stops it. It outlasts restarts of Redis.
 *
 * @param address Such as `redis://host:6379`.
 */
export async function runWorker(address: string, options: WorkerOptions = {}): Promise<void> {
  const { lease = 20, signal } = options;
  checkPositive("lease", lease);
  const { Worker, WaitingError } = await import("bullmq");
  const redis = await connect(address);
  // Even one worker gets a thread, since this one must stay free to renew the leases.
  await withThreads(options.workers, async (executor) => {
    const runner = localRunner({ executor, signal });
    const underWay = new Set<Promise<unknown>>();
    async function take(job: Job<QueuedOrder>, token?: string): Promise<SlideRecord> {
      const work = perform(job, runner, options);
      underWay.add(work);
      try {
        return await work;
      } catch (error) {
        if (!signal?.aborted) throw error;
        await job.moveToWait(token);
        throw new WaitingError();
      } finally {
        underWay.delete(work);
      }
    }
    const worker = new Worker(QUEUE_NAME, take, {
      connection: redis,
      concurrency: runner.capacity,
      lockDuration: Math.ceil(1000 * lease),
      stalledInterval: Math.ceil(500 * lease),
      maxStalledCount: FORGIVEN_DEATHS,
      runRetryDelay: 1000,
    });
    worker
      .on("error", () => {})
      .on("failed", (job, error) => options.onRetry?.(job?.name ?? "", error.message));
    await worker.waitUntilReady();
    options.onReady?.();
    if (!signal?.aborted)
      await new Promise((resolve) => signal?.addEventListener("abort", resolve));
    // Without Redis, an orderly end would wait for ever.
    await worker.close(redis.status !== "ready");
    await Promise.allSettled(underWay);
  }).finally(() => redis.disconnect());
}
