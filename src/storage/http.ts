import { setTimeout as delay } from "node:timers/promises";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { availableLength, type ByteSource } from "./byte-source.ts";

const ATTEMPTS = 3;
const FIRST_RETRY_MS = 200;
const TIMEOUT_MS = 120_000;

interface RangeReply {
  readonly bytes: Uint8Array;
  readonly headers: Headers;
}

function refusal(name: string, status: number): HistoloomError {
  if (status === 200) {
    return new HistoloomError(
      "io",
      `The server of ${name} does not answer range requests. Download the file first.`,
    );
  }
  const message = `Cannot read ${name}: the server answers ${status}. Check the address and your access.`;
  return new HistoloomError(status === 404 ? "not-found" : "io", message);
}

async function fetchRange(url: string, name: string, range: string): Promise<RangeReply> {
  for (let attempt = 1; ; attempt++) {
    try {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const response = await fetch(url, { headers: { range: `bytes=${range}` }, signal });
      const { status, headers } = response;
      if (status === 206) return { bytes: new Uint8Array(await response.arrayBuffer()), headers };
      await response.body?.cancel();
      if (status < 500 || attempt === ATTEMPTS) throw refusal(name, status);
    } catch (cause) {
      if (cause instanceof HistoloomError) throw cause;
      if (attempt === ATTEMPTS) {
        const reason = messageOf((cause as Error).cause ?? cause);
        const message = `Cannot reach ${name}: ${reason}. Check the address and the network.`;
        throw new HistoloomError("io", message, { cause });
      }
    }
    await delay(FIRST_RETRY_MS * attempt);
  }
}

export async function openHttp(url: string, name: string): Promise<ByteSource> {
  // Signed addresses often refuse HEAD, so the size comes from a one-byte range.
  const { headers } = await fetchRange(url, name, "0-0");
  const size = Number(headers.get("content-range")?.split("/")[1]);
  if (!Number.isSafeInteger(size)) throw refusal(name, 200);
  return {
    name,
    size,
    version: `${size}-${headers.get("etag") ?? headers.get("last-modified") ?? ""}`,
    async read(offset: number, length: number): Promise<Uint8Array> {
      const count = availableLength(size, offset, length);
      if (count === 0) return new Uint8Array();
      return (await fetchRange(url, name, `${offset}-${offset + count - 1}`)).bytes;
    },
    close: async () => {},
  };
}
