// Hands a run's slides to the workers. Redis is trusted with nothing: the run knows which slides are
// open, and keeps comparing those with the queue, so whatever Redis forgets is queued again.

import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import type { JobsOptions } from "bullmq";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import { VERSION } from "../../core/package.ts";
import type { SlideRecord } from "../results.ts";
import type { SlideOrder, SlideOutcome, SlideRunner } from "../runner.ts";
import { SlideFolder } from "../slide-folder.ts";
import { storeAt } from "../store.ts";
import { queueNameOf, type SlideQueue, unreachable, withQueue } from "./connection.ts";

export interface DispatchOptions {
  /** How long Redis may be away before the run gives up. Default 60. */
  readonly queueTimeout?: number;
  readonly signal?: AbortSignal;
  /** Hears what the user should know while waiting, such as that there is no worker. */
  onNotice?(message: string): void;
}

interface OpenSlide {
  readonly order: SlideOrder;
  onProgress(share: number): void;
  resolve(outcome: SlideOutcome): void;
  reject(error: unknown): void;
}

/** Far more than there are workers, and few enough to compare often. */
const QUEUED_SLIDES = 2000;
const POLL_MS = 200;
const WORKERLESS_NOTICE_MS = 3000;
const WITHDRAWAL_MS = 2000;
/** The run removes its jobs. Those of a run that was killed go after a day. */
const LEFTOVERS = { age: 86_400 };
const JOB_OPTIONS: JobsOptions = {
  attempts: 3,
  backoff: { type: "exponential", delay: 1000 },
  removeOnComplete: LEFTOVERS,
  removeOnFail: LEFTOVERS,
};

/** For a slide whose workers died, or could not write. */
function recordFailure({ study, id }: SlideOrder, reason: string): Promise<SlideRecord> {
  const error = /stalled/.test(reason)
    ? "Three workers died on this slide. If they ran out of memory, give them more, or fewer --workers."
    : `No worker could finish this slide. ${reason}`;
  return storeAt(study).changeSlide(id, (path) =>
    new SlideFolder(path).updateRecord({ status: "failed", error }),
  );
}

class Dispatch implements SlideRunner {
  readonly capacity = QUEUED_SLIDES;
  readonly #queue: SlideQueue;
  /** By job id. */
  readonly #open = new Map<string, OpenSlide>();
  #failure: { readonly error: unknown } | undefined;

  constructor(queue: SlideQueue) {
    this.#queue = queue;
  }

  run(order: SlideOrder, onProgress: (share: number) => void): Promise<SlideOutcome> {
    if (this.#failure) return Promise.reject(this.#failure.error);
    return new Promise((resolve, reject) => {
      this.#open.set(randomUUID(), { order, onProgress, resolve, reject });
    });
  }

  async reconcile(): Promise<void> {
    const queue = this.#queue;
    const [active, pending] = await Promise.all([
      queue.getActive(),
      queue.getRanges(["waiting", "delayed", "active"], 0, -1).then((ids) => new Set(ids)),
    ]);
    for (const { id = "", progress } of active) this.#open.get(id)?.onProgress(Number(progress));
    const absent = [...this.#open].filter(([id]) => !pending.has(id));
    await Promise.all(absent.map(([id, slide]) => this.#settle(id, slide)));
  }

  /** Fails the open slides, and takes back those that no worker has begun. */
  async abandon(error: unknown): Promise<void> {
    this.#failure = { error };
    const removals = [...this.#open.keys()].map((id) => this.#queue.remove(id));
    await Promise.race([Promise.allSettled(removals), delay(WITHDRAWAL_MS, null, { ref: false })]);
    for (const { reject } of this.#open.values()) reject(error);
  }

  async #settle(jobId: string, { order, resolve }: OpenSlide): Promise<void> {
    const job = await this.#queue.getJob(jobId);
    if (job === undefined) {
      await this.#queue.add(order.id, { ...order, version: VERSION }, { ...JOB_OPTIONS, jobId });
    } else if (job.finishedOn) {
      const record = job.returnvalue ?? (await recordFailure(order, job.failedReason));
      await this.#queue.remove(jobId);
      this.#open.delete(jobId);
      resolve({ record });
    }
  }
}

/** Lends `work` the workers of a queue. */
export function withWorkers<T>(
  address: string,
  { queueTimeout = 60, signal, onNotice }: DispatchOptions,
  work: (runner: SlideRunner) => Promise<T>,
): Promise<T> {
  return withQueue(address, async (queue, redis) => {
    const dispatch = new Dispatch(queue);
    let [isOver, answeredAt, hadWorkers] = [false, Date.now(), true];
    let workerSeenAt = answeredAt;

    async function look(): Promise<void> {
      await dispatch.reconcile();
      if ((await queue.getWorkersCount()) > 0) workerSeenAt = Date.now();
      const hasWorkers = Date.now() - workerSeenAt < WORKERLESS_NOTICE_MS;
      if (hadWorkers && !hasWorkers)
        onNotice?.(
          `No worker is connected. Start some: histoloom worker --queue ${queueNameOf(address)}`,
        );
      hadWorkers = hasWorkers;
    }

    async function watch(): Promise<void> {
      // While Redis is away a look never ends, so the timeout is checked beside it.
      let [looking, failure]: [boolean, unknown] = [false, undefined];
      for (; !isOver; await delay(POLL_MS)) {
        signal?.throwIfAborted();
        if (failure instanceof HistoloomError) throw failure;
        if (redis.status === "ready" && failure === undefined) answeredAt = Date.now();
        if (Date.now() - answeredAt > 1000 * queueTimeout)
          throw unreachable(
            address,
            failure ? messageOf(failure) : `it has been away for ${queueTimeout} s`,
          );
        if (looking) continue;
        looking = true;
        void look()
          .then(
            () => undefined,
            (error) => error,
          )
          .then((error) => {
            [looking, failure] = [false, error];
          });
      }
    }

    const watching = watch().catch((error) => dispatch.abandon(error));
    try {
      return await work(dispatch);
    } finally {
      isOver = true;
      await watching;
    }
  });
}
