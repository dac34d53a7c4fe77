import { createHash } from "node:crypto";
import { constants, createReadStream } from "node:fs";
import { open, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HistoloomError } from "../../core/errors.ts";
import { createFolder } from "../atomic.ts";
import { explainFileErrors, systemCodeOf } from "../file-errors.ts";
import { type HubClient, type HubReply, Interruption } from "./client.ts";
import type { RemoteFile } from "./repository.ts";

const MEBIBYTE = 2 ** 20;

/** Receives how many bytes of the file are on the disk. */
type Report = (doneBytes: number) => void;

function sizeOf(path: string): Promise<number | undefined> {
  return stat(path).then(
    (stats) => (stats.isFile() ? stats.size : undefined),
    () => undefined,
  );
}

async function matches(path: string, file: RemoteFile, signal?: AbortSignal): Promise<boolean> {
  if ((await sizeOf(path)) !== file.bytes) return false;
  const hash =
    file.algorithm === "sha256"
      ? createHash("sha256")
      : createHash("sha1").update(`blob ${file.bytes}\0`);
  for await (const chunk of createReadStream(path, { highWaterMark: MEBIBYTE })) {
    signal?.throwIfAborted();
    hash.update(chunk);
  }
  return hash.digest("hex") === file.checksum;
}

/** Named after the content, so that a later run finds it and another revision does not. */
function unfinishedPathOf(path: string, { name, checksum }: RemoteFile): string {
  const id = createHash("sha256").update(`${name}\0${checksum}`).digest("hex").slice(0, 16);
  return join(dirname(path), `.${id}.download`);
}

/** Where in the file a reply starts. A server may ignore the range and send everything. */
function startOf({ status, headers }: HubReply, from: number): number {
  if (status !== 206) return 0;
  const start = Number(headers.get("content-range")?.match(/^bytes (\d+)-/)?.[1]);
  if (start <= from) return start;
  throw new Interruption("the server sends the wrong part of the file");
}

async function save(
  reply: HubReply,
  path: string,
  start: number,
  end: number,
  report: Report,
): Promise<void> {
  await createFolder(dirname(path));
  // Writing by position lets two runs share the file: both put the same bytes in the same place.
  const handle = await open(path, constants.O_WRONLY | constants.O_CREAT);
  try {
    let position = start;
    for await (const chunk of reply.body) {
      if (position + chunk.length > end) throw new Interruption("the server sends too much data");
      for (let done = 0; done < chunk.length; ) {
        done += (await handle.write(chunk, done, chunk.length - done, position + done))
          .bytesWritten;
      }
      position += chunk.length;
      report(position);
    }
    if (position < end) throw new Interruption("the connection ended early");
    await handle.datasync();
  } finally {
    await handle.close();
  }
}

/** Adds what the file at `path` still lacks. */
async function complete(
  client: HubClient,
  file: RemoteFile,
  path: string,
  report: Report,
): Promise<void> {
  const subject = `${file.name} of ${client.repository}`;
  let furthest = (await sizeOf(path)) ?? 0;
  const advance: Report = (doneBytes) => {
    furthest = Math.max(furthest, doneBytes);
    report(furthest);
  };
  async function attempt(): Promise<void> {
    const from = furthest;
    if (from > 0 && from >= file.bytes) return;
    await client.get({ route: file.route, subject, from }, (reply) =>
      save(reply, path, startOf(reply, from), file.bytes, advance),
    );
  }
  await client.persist(subject, attempt, () => Math.floor(furthest / MEBIBYTE));
}

/** Puts a verified copy of `file` at `path`. Returns false if one was already there. */
export function download(
  client: HubClient,
  file: RemoteFile,
  path: string,
  report: Report,
): Promise<boolean> {
  return explainFileErrors("write", path, async () => {
    if (await matches(path, file, client.signal)) return false;
    const unfinished = unfinishedPathOf(path, file);
    // A second try, since what an earlier run left may have been damaged.
    for (let tries = 0; tries < 2; tries++) {
      await complete(client, file, unfinished, report);
      try {
        if (await matches(unfinished, file, client.signal)) {
          await rename(unfinished, path);
          return true;
        }
      } catch (error) {
        if (systemCodeOf(error) !== "ENOENT") throw error;
      }
      await rm(unfinished, { force: true });
      // Another run may have finished the shared file and renamed it.
      if (await matches(path, file, client.signal)) return true;
    }
    throw new HistoloomError(
      "corrupt",
      `${file.name} of ${client.repository} does not match its checksum, and was not kept. Try again later, or from another network.`,
    );
  });
}
