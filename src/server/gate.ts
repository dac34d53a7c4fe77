// Which names the server answers to, and which pages may call it.

import { isIPv6 } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import { HistoloomError } from "../core/errors.ts";

export interface Reach {
  /** The address to listen on. Default 127.0.0.1. Any but loopback requires a login. */
  readonly host?: string;
  /** Where people find the server, such as `https://slides.example.org` behind a proxy. They require a login. */
  readonly origins?: readonly string[];
}

export const LOOPBACK = "127.0.0.1";

const LOOPBACK_NAMES = ["localhost", LOOPBACK, "[::1]"];

function nameOf(address: string): string {
  return isIPv6(address) ? `[${address}]` : address.toLowerCase();
}

function parseOrigin(text: string): URL {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  const message = `${text} is not an origin. Give one such as https://slides.example.org.`;
  throw new HistoloomError("invalid-argument", message);
}

export class Gate {
  /** Whether others can reach the server, so that visitors get nothing. */
  readonly needsLogin: boolean;
  readonly #origins: readonly URL[];
  readonly #names: ReadonlySet<string>;

  constructor({ host = LOOPBACK, origins = [] }: Reach) {
    const isLocal = LOOPBACK_NAMES.includes(nameOf(host));
    const addresses = isLocal ? [] : Object.values(networkInterfaces()).flat();
    const own = isLocal
      ? []
      : [host, hostname(), ...addresses.flatMap((one) => one?.address ?? [])];
    this.#origins = origins.map(parseOrigin);
    this.#names = new Set([
      ...LOOPBACK_NAMES,
      ...own.map(nameOf),
      ...this.#origins.map((origin) => origin.hostname),
    ]);
    this.needsLogin = !isLocal || origins.length > 0;
  }

  get isBehindProxy(): boolean {
    return this.#origins.length > 0;
  }

  /** Why the request is refused, if it is. */
  objectionTo({ host = "", origin }: { host?: string; origin?: string }): string | undefined {
    // Otherwise a web page could read the slides by pointing its own domain at this machine.
    if (!this.#names.has(host.toLowerCase().replace(/:\d+$/, "")))
      return "This server does not answer to that name. Start it with --origin if it should.";
    const isOwn =
      origin === undefined ||
      origin === `http://${host}` ||
      this.#origins.some((known) => known.origin === origin);
    return isOwn ? undefined : "This server does not answer to pages of other sites.";
  }
}
