import { setImmediate } from "node:timers/promises";

const SLICE_MS = 8;

/** For long synchronous work: awaiting the result between steps lets requests be answered. */
export function pacer(): () => Promise<void> | undefined {
  let since = performance.now();
  async function pause(): Promise<void> {
    await setImmediate();
    since = performance.now();
  }
  return () => (performance.now() - since > SLICE_MS ? pause() : undefined);
}

export function* batchesOf<T>(items: readonly T[], size: number): Generator<readonly T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
