// Requests to the hub: who gets the token, what a refusal means, and when to try again.

import { setTimeout as delay } from "node:timers/promises";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import { isHttp } from "../locations.ts";

const ATTEMPTS = 5;
const FIRST_RETRY_MS = 250;
const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface HubSettings {
  readonly repository: string;
  readonly endpoint: string;
  readonly token: string | undefined;
  readonly stallSeconds: number;
  readonly signal: AbortSignal | undefined;
}

export interface HubRequest {
  /** From the endpoint on, already encoded. */
  readonly route: string;
  /** What is being fetched, for messages. */
  readonly subject: string;
  /** Asks for the bytes from this one on. */
  readonly from?: number;
}

export interface HubReply {
  readonly status: number;
  readonly headers: Headers;
  readonly body: AsyncIterable<Uint8Array>;
}

/** A failure that another attempt may not meet. */
export class Interruption extends Error {}

function interruption(cause: unknown): Interruption {
  return new Interruption(messageOf((cause as Error).cause ?? cause), { cause });
}

/** Tells the watchdog of every chunk. */
async function* chunksOf(response: Response, watchdog: NodeJS.Timeout): AsyncIterable<Uint8Array> {
  try {
    for await (const chunk of response.body ?? []) {
      watchdog.refresh();
      yield chunk;
    }
  } catch (cause) {
    throw interruption(cause);
  }
}

export class HubClient {
  readonly repository: string;
  readonly signal: AbortSignal | undefined;
  readonly #settings: HubSettings;

  constructor(settings: HubSettings) {
    this.repository = settings.repository;
    this.signal = settings.signal;
    this.#settings = settings;
  }

  /** Makes one attempt. The connection ends when `consume` does. */
  async get<T>(request: HubRequest, consume: (reply: HubReply) => Promise<T>): Promise<T> {
    const { stallSeconds } = this.#settings;
    const connection = new AbortController();
    const giveUp = (): void => connection.abort(new Error(`no data came for ${stallSeconds} s`));
    const watchdog = setTimeout(giveUp, 1000 * stallSeconds);
    try {
      const signals = this.signal ? [this.signal, connection.signal] : [connection.signal];
      const response = await this.#follow(request, AbortSignal.any(signals));
      const { status, headers } = response;
      return await consume({ status, headers, body: chunksOf(response, watchdog) });
    } finally {
      clearTimeout(watchdog);
      connection.abort();
    }
  }

  /**
   * Repeats `work` while it is interrupted.
   *
   * @param headway When this grows the attempts are counted afresh, so that a long download
   *   survives a poor line.
   */
  async persist<T>(
    subject: string,
    work: () => Promise<T>,
    headway: () => number = () => 0,
  ): Promise<T> {
    for (let failures = 0; ; ) {
      const before = headway();
      try {
        return await work();
      } catch (cause) {
        this.signal?.throwIfAborted();
        if (!(cause instanceof Interruption)) throw cause;
        failures = headway() > before ? 1 : failures + 1;
        if (failures === ATTEMPTS) {
          const message = `Cannot fetch ${subject} from ${this.#settings.endpoint}: ${cause.message}. Check the network and run the command again; a download continues where it stopped.`;
          throw new HistoloomError("io", message, { cause });
        }
      }
      await delay(FIRST_RETRY_MS * 2 ** (failures - 1));
    }
  }

  /** Follows redirects by hand, to decide for each address whether it may see the token. */
  async #follow({ route, subject, from }: HubRequest, signal: AbortSignal): Promise<Response> {
    const { endpoint, token } = this.#settings;
    let url = new URL(endpoint + route);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const isHub = url.origin === new URL(endpoint).origin;
      // A range of compressed content would not be a range of the file.
      const headers = new Headers({ "accept-encoding": "identity" });
      if (from) headers.set("range", `bytes=${from}-`);
      if (token && isHub) headers.set("authorization", `Bearer ${token}`);
      const response = await fetch(url, { headers, signal, redirect: "manual" }).catch((cause) => {
        throw interruption(cause);
      });
      if (response.ok) return response;
      if (!REDIRECTS.includes(response.status)) throw this.#refusal(subject, response, isHub);
      const location = response.headers.get("location");
      if (!location || !URL.canParse(location, url)) break;
      url = new URL(location, url);
      if (!isHttp(url.href) || url.username || url.password) break;
    }
    const message = `Cannot fetch ${subject}: the redirects of ${endpoint} lead nowhere. Check the hub's address.`;
    throw new HistoloomError("io", message);
  }

  #refusal(subject: string, { status, headers }: Response, isHub: boolean): Error {
    if (status >= 500 || status === 408 || status === 429) {
      return new Interruption(`the server answers ${status}`);
    }
    const reason = isHub ? this.#explain(status, headers.get("x-error-code")) : undefined;
    const message = `Cannot fetch ${subject}: ${reason ?? `the server answers ${status}. Try again later.`}`;
    return new HistoloomError(status === 404 ? "not-found" : "io", message);
  }

  #explain(status: number, code: string | null): string | undefined {
    const { endpoint, repository, token } = this.#settings;
    const page = `${endpoint}/${repository}`;
    if (code === "GatedRepo") {
      return `the model is gated. Ask for access at ${page}, and set HF_TOKEN to a token of the account that was granted it.`;
    }
    if (code === "RevisionNotFound")
      return `there is no such revision. See ${page} for its branches and tags.`;
    // To a stranger, the hub does not reveal whether a repository exists.
    if (status === 401 && token === undefined) {
      return "it is private, gated or does not exist. Check the name, or set HF_TOKEN to an access token.";
    }
    if (status === 401)
      return "the hub does not accept your token. Check the name, and set HF_TOKEN to a current token.";
    if (status === 403)
      return `your token may not read it. Check the token's permissions, and whether ${page} is gated.`;
    if (status === 404) return "it does not exist, or is private. Check the name and your access.";
    return undefined;
  }
}
