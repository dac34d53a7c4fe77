// YAML 1.1 from anyone, read as plain data within a bounded time.

import { LRUCache } from "lru-cache";
import { startWorkers } from "../core/workers.ts";
import { idOf } from "./ids.ts";
import { type Parsed, parseYaml } from "./yaml-parser.ts";

/** Longer texts take the parser more than a few milliseconds, and so get a thread. */
const SHORT_TEXT = 2 ** 14;
const PATIENCE_MS = 10_000;

const cache = new LRUCache<string, Promise<Parsed>>({ max: 64 });
let lastInThread: Promise<unknown> = Promise.resolve();

async function parseInThread(text: string): Promise<Parsed> {
  const pool = await startWorkers<string, Parsed>("dist/catalogue/yaml-worker.js", { threads: 1 });
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<Parsed>((resolve) => {
    const error = { line: 1, message: "It takes too long to read" };
    timer = setTimeout(() => resolve({ error }), PATIENCE_MS);
  });
  try {
    return await Promise.race([pool.run(text), timeout]);
  } finally {
    clearTimeout(timer);
    await pool.close();
  }
}

/** The result is shared, and must not be changed. */
export function readYaml(text: string): Promise<Parsed> {
  const key = idOf(text);
  let parsed = cache.get(key);
  if (parsed) return parsed;
  if (text.length <= SHORT_TEXT) parsed = Promise.resolve(parseYaml(text));
  else {
    parsed = lastInThread.then(() => parseInThread(text));
    lastInThread = parsed.catch(() => cache.delete(key));
  }
  cache.set(key, parsed);
  return parsed;
}
