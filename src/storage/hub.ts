// Fetches a model's files from the Hugging Face Hub, or from a server that speaks its protocol.

import { join, resolve } from "node:path";
import { checkPositive } from "../core/checks.ts";
import { sum } from "../core/numbers.ts";
import { chooseFiles } from "./hub/choose.ts";
import { HubClient } from "./hub/client.ts";
import { download } from "./hub/download.ts";
import { listRepository } from "./hub/repository.ts";
import { checkRepository, endpointOf, homeFolder, tokenOf } from "./hub/settings.ts";

export interface PullProgress {
  /** The name of the file in hand. */
  readonly file: string;
  /** Of the bytes of all files, from 0 to 1. */
  readonly share: number;
}

export interface PullOptions {
  /** A branch, tag or commit. Default: `main`. */
  readonly revision?: string;
  /** Names in the repository. Default: the best weights file, and its configuration if any. */
  readonly files?: readonly string[];
  /** Default: `models/<owner>/<name>` under `HISTOLOOM_HOME` or the user's cache folder. */
  readonly output?: string;
  /** Sent only to the endpoint's origin. Default: `HF_TOKEN`, then Hugging Face's token file. */
  readonly token?: string;
  /** Default: `HF_ENDPOINT`, then the public hub. */
  readonly endpoint?: string;
  /** How long a connection may stay silent before it is tried again. Default: 30. */
  readonly stallSeconds?: number;
  readonly signal?: AbortSignal;
  onProgress?(progress: PullProgress): void;
}

export interface PulledFile {
  /** In the repository. */
  readonly name: string;
  /** Absolute. */
  readonly path: string;
  readonly bytes: number;
  /** False if the file was already there and correct. */
  readonly downloaded: boolean;
}

export interface PulledModel {
  readonly repository: string;
  /** The commit that all the files come from. */
  readonly commit: string;
  readonly folder: string;
  /** In the order asked for, or else with the weights first. */
  readonly files: readonly PulledFile[];
}

/** Where `pullModel` puts a repository's files unless it is told otherwise. */
export function modelFolderOf(repository: string): string {
  checkRepository(repository);
  return join(homeFolder(), "models", repository);
}

/**
 * Downloads a model. A file gets its name only once its checksum is verified, and a call that was
 * interrupted is continued by the next.
 *
 * @param repository As `owner/name`.
 */
export async function pullModel(
  repository: string,
  options: PullOptions = {},
): Promise<PulledModel> {
  const { revision = "main", stallSeconds = 30, signal, onProgress } = options;
  checkRepository(repository);
  checkPositive("stallSeconds", stallSeconds);
  const folder = resolve(options.output ?? modelFolderOf(repository));
  const endpoint = endpointOf(options.endpoint);
  const token = await tokenOf(options.token);
  const client = new HubClient({ repository, endpoint, token, stallSeconds, signal });
  const { commit, files: offered } = await listRepository(client, revision);
  const chosen = chooseFiles(repository, offered, options.files);
  const totalBytes = sum(chosen.map(({ bytes }) => bytes));
  const files: PulledFile[] = [];
  for (const file of chosen) {
    const { name, bytes } = file;
    const path = join(folder, name);
    const earlierBytes = sum(files.map((done) => done.bytes));
    const report = (doneBytes: number): void =>
      onProgress?.({ file: name, share: totalBytes ? (earlierBytes + doneBytes) / totalBytes : 1 });
    files.push({ name, path, bytes, downloaded: await download(client, file, path, report) });
    report(bytes);
  }
  return { repository, commit, folder, files };
}
