import { setTimeout as delay } from "node:timers/promises";
import { HistoloomError, messageOf } from "../core/errors.ts";

const ATTEMPTS = 4;
const FIRST_RETRY_MS = 150;
export const REQUEST_TIMEOUT_MS = 120_000;

/**
 * Tries again, with doubling pauses, after any failure but a `HistoloomError`.
 *
 * @param name What is being read, for the message.
 */
export async function withRetries<T>(
  name: string,
  request: (isLast: boolean) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await request(attempt === ATTEMPTS);
    } catch (cause) {
      if (cause instanceof HistoloomError) throw cause;
      if (attempt === ATTEMPTS) {
        const reason = messageOf((cause as Error).cause ?? cause);
        throw new HistoloomError(
          "io",
          `Cannot reach ${name}: ${reason}. Check the address and the network.`,
          { cause },
        );
      }
    }
    await delay(FIRST_RETRY_MS * 2 ** (attempt - 1));
  }
}
