import { HistoloomError } from "../core/errors.ts";
import { availableLength, type ByteSource } from "./byte-source.ts";
import { countTraffic } from "./remote-context.ts";
import { REQUEST_TIMEOUT_MS, withRetries } from "./retries.ts";

interface RangeReply {
  readonly bytes: Uint8Array;
  readonly headers: Headers;
  /** The server ignored the range. */
  readonly isWhole: boolean;
}

/** A file up to this size, such as a table, is taken whole from a server without ranges. */
const MAX_WHOLE_BYTES = 16 * 2 ** 20;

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

/** An encoded body may be any size once it is decoded. */
function isSmall(headers: Headers): boolean {
  return (
    !headers.has("content-encoding") &&
    Number(headers.get("content-length") ?? Infinity) <= MAX_WHOLE_BYTES
  );
}

function fetchRange(url: string, name: string, range: string): Promise<RangeReply> {
  return withRetries(name, async (isLast) => {
    const response = await fetch(url, {
      headers: { range: `bytes=${range}` },
      signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
    });
    const { status, headers } = response;
    const isWhole = status === 200 && isSmall(headers);
    if (status === 206 || isWhole)
      return {
        bytes: countTraffic(new Uint8Array(await response.arrayBuffer())),
        headers,
        isWhole,
      };
    await response.body?.cancel();
    throw status < 500 || isLast ? refusal(name, status) : new Error(`it answers ${status}`);
  });
}

export async function openHttp(url: string, name: string): Promise<ByteSource> {
  // Signed addresses often refuse HEAD, so the size comes from a one-byte range.
  const { bytes, headers, isWhole } = await fetchRange(url, name, "0-0");
  const size = isWhole ? bytes.length : Number(headers.get("content-range")?.split("/")[1]);
  if (!Number.isSafeInteger(size)) throw refusal(name, 200);
  return {
    name,
    size,
    version: `${size}-${headers.get("etag") ?? headers.get("last-modified") ?? ""}`,
    async read(offset: number, length: number): Promise<Uint8Array> {
      const count = availableLength(size, offset, length);
      if (count === 0) return new Uint8Array();
      if (isWhole) return bytes.slice(offset, offset + count);
      const reply = await fetchRange(url, name, `${offset}-${offset + count - 1}`);
      return reply.isWhole ? reply.bytes.slice(offset, offset + count) : reply.bytes;
    },
    close: async () => {},
  };
}
