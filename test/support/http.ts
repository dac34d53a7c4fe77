import { once } from "node:events";
import { existsSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { afterAll, beforeAll } from "vitest";

/** Serves a temporary folder's files by ranges, on loopback. */
export function useHttp(temp) {
  const server = createServer((request, response) => {
    const path = temp(decodeURIComponent(request.url.split("?")[0]));
    if (!existsSync(path) || !statSync(path).isFile()) return response.writeHead(404).end();
    const file = readFileSync(path);
    const [first, last] = request.headers.range.match(/\d+/g).map(Number);
    response.writeHead(206, { "content-range": `bytes ${first}-${last}/${file.length}` });
    response.end(file.subarray(first, last + 1));
  });
  beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
  afterAll(() => server.close().closeAllConnections());
  return { urlOf: (name) => `http://127.0.0.1:${server.address().port}/${name}` };
}
