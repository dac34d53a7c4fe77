// Users' regular expressions, which must not stall the server. RE2 takes linear time. What it lacks,
// such as look-ahead, goes to the language's own engine, and a watchdog stands over both.

import { createContext, Script } from "node:vm";
import { LRUCache } from "lru-cache";
import { RE2JS } from "re2js";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { lazy } from "../core/lazy.ts";

type Test = (text: string) => boolean;

const BUDGET_MS = 400;
/** A pattern that ran out of time is not tried again for this long. */
const BAN_MS = 60_000;

const compiled = new LRUCache<string, Test>({ max: 256 });
const banned = new LRUCache<string, true>({ max: 256, ttl: BAN_MS });
const watchdog = lazy(() => ({ script: new Script("work()"), context: createContext({}) }));

function compile(pattern: string, ignoresCase: boolean): Test {
  try {
    const linear = RE2JS.compile(pattern, ignoresCase ? RE2JS.CASE_INSENSITIVE : 0);
    return (text) => linear.matcher(text).find();
  } catch {
    const native = new RegExp(pattern, ignoresCase ? "i" : "");
    return (text) => native.test(text);
  }
}

function refusal(pattern: string, problem: string): HistoloomError {
  const message = `The pattern ${pattern.slice(0, 80)} ${problem}. Mend it in the configuration.`;
  return new HistoloomError("invalid-argument", message);
}

/** Matches within one budget of time, however many patterns it is given. */
export class Matcher {
  #leftMs: number = BUDGET_MS;

  /**
   * Whether the pattern is found in each text.
   *
   * @throws {HistoloomError} `invalid-argument` if it is malformed, or too slow.
   */
  findIn(texts: readonly string[], pattern: string, ignoresCase: boolean): boolean[] {
    if (banned.has(pattern) || this.#leftMs < 1) throw refusal(pattern, "takes too long");
    const [key, { script, context }] = [`${ignoresCase} ${pattern}`, watchdog()];
    context.work = (): boolean[] => {
      const test = compiled.get(key) ?? compile(pattern, ignoresCase);
      compiled.set(key, test);
      return texts.map(test);
    };
    const start = performance.now();
    try {
      return script.runInContext(context, { timeout: Math.ceil(this.#leftMs) });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT")
        throw refusal(pattern, `is malformed (${messageOf(error).split(": ").at(-1)})`);
      compiled.delete(key);
      banned.set(pattern, true);
      throw refusal(pattern, "takes too long");
    } finally {
      this.#leftMs -= performance.now() - start;
    }
  }
}
