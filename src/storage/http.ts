import { HistoloomError } from "../core/errors.ts";
import { availableLength, type ByteSource } from "./byte-source.ts";
import { countTraffic } from "./remote-context.ts";
import { REQUEST_TIMEOUT_MS, withRetries } from "./retries.ts";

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

function fetchRange(url: string, name: string, range: string): Promise<RangeReply> {
  return withRetries(name, async (isLast) => {
    const response = await fetch(url, {
      headers: { range: `bytes=${range}` },
      signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
    });
    const { status, headers } = response;
    if (status === 206)
      return { bytes: countTraffic(new Uint8Array(await response.arrayBuffer())), headers };
    await response.body?.cancel();
    throw status < 500 || isLast ? refusal(name, status) : new Error(`it answers ${status}`);
  });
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
