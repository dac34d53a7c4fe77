import { HistoloomError } from "../../core/errors.ts";
import type { HubClient, HubRequest } from "./client.ts";

const MAX_PAGES = 200;
const MAX_REPLY_BYTES = 32 * 2 ** 20;

export interface RemoteFile {
  readonly name: string;
  readonly bytes: number;
  /** Serves this very content, even after the branch has moved on. */
  readonly route: string;
  /** Large files are known by their SHA-256, and the others by their id in Git. */
  readonly algorithm: "sha256" | "git-sha1";
  readonly checksum: string;
}

export interface Listing {
  readonly commit: string;
  readonly files: readonly RemoteFile[];
}

interface TreeEntry {
  readonly type?: unknown;
  readonly path?: unknown;
  readonly size?: unknown;
  readonly oid?: unknown;
  readonly lfs?: { readonly oid?: unknown; readonly size?: unknown };
}

interface Page {
  readonly content: unknown;
  /** The query that asks for the next page. */
  readonly next: string | undefined;
}

function strangeReply(subject: string): HistoloomError {
  const message = `Cannot fetch ${subject}: the reply is not that of a model hub. Check the hub's address, and whether a proxy wants you to log in.`;
  return new HistoloomError("io", message);
}

function fetchPage(client: HubClient, request: HubRequest): Promise<Page> {
  const { subject } = request;
  return client.persist(subject, () =>
    client.get(request, async ({ headers, body }) => {
      const chunks: Uint8Array[] = [];
      let length = 0;
      for await (const chunk of body) {
        chunks.push(chunk);
        length += chunk.length;
        if (length > MAX_REPLY_BYTES) throw strangeReply(subject);
      }
      // Only the query is taken, because mirrors pass on links to the public hub.
      const next = headers.get("link")?.match(/<[^>?]*(\?[^>]*)>;\s*rel="?next\b/)?.[1];
      try {
        return { content: JSON.parse(Buffer.concat(chunks).toString()), next };
      } catch {
        throw strangeReply(subject);
      }
    }),
  );
}

async function findCommit(client: HubClient, revision: string): Promise<string> {
  const subject = `${client.repository} at ${revision}`;
  const route = `/api/models/${client.repository}/revision/${encodeURIComponent(revision)}`;
  const { content } = await fetchPage(client, { route, subject });
  const { sha } = (content ?? {}) as { sha?: unknown };
  if (typeof sha !== "string" || !/^[0-9a-f]{40}$/.test(sha)) throw strangeReply(subject);
  return sha;
}

function parseFile({ path, size, oid, lfs }: TreeEntry, root: string): RemoteFile | undefined {
  const bytes = lfs?.size ?? size;
  const checksum = lfs ? lfs.oid : oid;
  const hasSize = typeof bytes === "number" && Number.isSafeInteger(bytes) && bytes >= 0;
  if (typeof path !== "string" || typeof checksum !== "string" || !hasSize) return undefined;
  const route = [root, ...path.split("/").map(encodeURIComponent)].join("/");
  return { name: path, bytes, route, algorithm: lfs ? "sha256" : "git-sha1", checksum };
}

/** Pins a revision to its commit, and lists the files of that commit. */
export async function listRepository(client: HubClient, revision: string): Promise<Listing> {
  const { repository } = client;
  const commit = await findCommit(client, revision);
  const subject = `the list of files of ${repository}`;
  const files: RemoteFile[] = [];
  let query = "?recursive=true";
  for (let page = 0; page < MAX_PAGES; page++) {
    const route = `/api/models/${repository}/tree/${commit}${query}`;
    const { content, next } = await fetchPage(client, { route, subject });
    if (!Array.isArray(content)) throw strangeReply(subject);
    for (const entry of content.filter((entry?: TreeEntry) => entry?.type === "file")) {
      const file = parseFile(entry, `/${repository}/resolve/${commit}`);
      if (file === undefined) throw strangeReply(subject);
      files.push(file);
    }
    if (next === undefined) return { commit, files };
    query = next;
  }
  throw new HistoloomError(
    "too-large",
    `${repository} has too many files to list. Download the weights by hand.`,
  );
}
