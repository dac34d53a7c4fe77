// A model hub on the loopback interface, with a second origin that serves its large files.

import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished, vi } from "vitest";
import { digest } from "./files.ts";

export const REPOSITORY = "lab/encoder";
export const COMMIT = "c0ffee".padEnd(40, "0");
export const TOKEN = "hf_dummy";
const PAGE_LENGTH = 2;

/** Keeps the user's own token, hub and cache away from a test and its child processes. */
export function isolateEnvironment(home) {
  for (const name of Object.keys(process.env).filter((name) => name.startsWith("HF_"))) {
    vi.stubEnv(name, undefined);
  }
  for (const name of ["HOME", "USERPROFILE", "XDG_CACHE_HOME", "HF_HOME", "HISTOLOOM_HOME"]) {
    vi.stubEnv(name, home);
  }
  onTestFinished(() => vi.unstubAllEnvs());
}

async function listen(handle) {
  const server = createServer(handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const isLarge = (name) => !/\.(json|md)$/.test(name);

function treeEntry([path, content]) {
  const size = content.length;
  const blob = isLarge(path) ? "a pointer" : content;
  const oid = createHash("sha1").update(`blob ${blob.length}\0`).update(blob).digest("hex");
  const lfs = isLarge(path) ? { oid: digest(content), size, pointerSize: 130 } : undefined;
  return { type: "file", path, size, oid, lfs };
}

function sendRange(request, response, content) {
  const from = Number(request.headers.range?.match(/\d+/)[0] ?? 0);
  const range = { "content-range": `bytes ${from}-${content.length - 1}/${content.length}` };
  response.writeHead(from ? 206 : 200, from ? range : {}).end(content.slice(from));
}

/**
 * `faults` answer the next requests for large files in place of the store, and `intercept` may
 * answer any request to the hub by returning a truthy value.
 */
export async function startHub(files, { faults = [], intercept = () => false } = {}) {
  const requests = { hub: [], store: [] };
  const store = await listen((request, response) => {
    requests.store.push(request);
    const content = files[new URL(request.url, store).searchParams.get("name")];
    (faults.shift() ?? sendRange)(request, response, content);
  });
  const endpoint = await listen((request, response) => {
    requests.hub.push(request);
    if (intercept(request, response)) return;
    const { pathname, searchParams } = new URL(request.url, endpoint);
    const api = `/api/models/${REPOSITORY}`;
    const redirect = (status, location) => response.writeHead(status, { location }).end();
    if ([`${api}/revision/main`, `${api}/revision/refs%2Fpr%2F1`].includes(pathname)) {
      return response.end(JSON.stringify({ id: REPOSITORY, sha: COMMIT }));
    }
    if (pathname === `${api}/tree/${COMMIT}` && searchParams.get("recursive") === "true") {
      const entries = [
        { type: "directory", path: "onnx" },
        ...Object.entries(files).map(treeEntry),
      ];
      const end = Number(searchParams.get("cursor")) + PAGE_LENGTH;
      const next = `<${endpoint}${pathname}?recursive=true&cursor=${end}>; rel="next"`;
      if (end < entries.length) response.setHeader("link", next);
      return response.end(JSON.stringify(entries.slice(end - PAGE_LENGTH, end)));
    }
    if (pathname === "/cache") return sendRange(request, response, files[searchParams.get("name")]);
    const [, encoded] = pathname.split(`/${REPOSITORY}/resolve/${COMMIT}/`);
    if (encoded && isLarge(encoded)) return redirect(302, `${store}/blob?name=${encoded}`);
    if (encoded) return redirect(307, `/cache?name=${encoded}`);
    const code = pathname.startsWith(`${api}/revision/`) ? "RevisionNotFound" : "RepoNotFound";
    return response.writeHead(404, { "x-error-code": code }).end();
  });
  return { endpoint, requests };
}
