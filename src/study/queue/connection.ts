import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import type { SlideRecord } from "../results.ts";
import type { SlideOrder } from "../runner.ts";

export const QUEUE_NAME = "histoloom";

export interface QueuedOrder extends SlideOrder {
  /** Of Histoloom. Another might give other results. */
  readonly version: string;
}

export type SlideQueue = Queue<QueuedOrder, SlideRecord>;

const CONNECT_TIMEOUT_MS = 10_000;
const RECONNECT_MS = 500;

/** Without its password. */
export function queueNameOf(address: string): string {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url?.host && /^rediss?:$/.test(url.protocol))
    return `${url.protocol}//${url.host}${url.pathname}`;
  throw new HistoloomError(
    "invalid-argument",
    "The queue must be an address such as redis://host:6379.",
  );
}

export function unreachable(address: string, reason: string, cause?: unknown): HistoloomError {
  const message = `Cannot reach the queue at ${queueNameOf(address)}: ${reason}. Check the address and that Redis runs, then start again.`;
  return new HistoloomError("io", message, { cause });
}

/** It fails at once if Redis is not there. A connection that is lost later is made again. */
export async function connect(address: string): Promise<Redis> {
  queueNameOf(address);
  const { Redis } = await import("ioredis");
  const redis = new Redis(address, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: () => RECONNECT_MS,
    disableClientInfo: true,
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error("it does not answer")), CONNECT_TIMEOUT_MS);
      // The listener stays, as an error that nobody hears would end the process.
      redis.on("error", reject).connect().then(resolve, reject);
    });
    return redis;
  } catch (cause) {
    redis.disconnect();
    const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
    throw unreachable(address, reason.replace(/\.$/, ""), cause);
  } finally {
    clearTimeout(timer);
  }
}

export async function withQueue<T>(
  address: string,
  work: (queue: SlideQueue, redis: Redis) => Promise<T>,
): Promise<T> {
  const { Queue } = await import("bullmq");
  const redis = await connect(address);
  const queue: SlideQueue = new Queue(QUEUE_NAME, { connection: redis });
  try {
    await queue.on("error", () => {}).waitUntilReady();
    return await work(queue, redis);
  } finally {
    redis.disconnect();
  }
}
