// Where a study is kept, and who may change what. Its own files and each slide's folder are changed
// separately, so any number of processes can work on one study.

import { join, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { displayNameOf, isHttp, isS3, joinLocation } from "../storage/locations.ts";
import { withLock } from "../storage/lock.ts";
import { type Choice, Mirror } from "../storage/mirror.ts";
import { withTempFolder } from "../storage/temp-folder.ts";
import { FILES, SLIDES } from "./results.ts";

/** Gets a folder on disk. */
type Work<T> = (path: string) => Promise<T>;

export interface StudyStore {
  /** An absolute path, or an `s3://` address. */
  readonly location: string;
  /** Lends the manifest and the slides' records. */
  read<T>(work: Work<T>): Promise<T>;
  /** Lends the same, to change the manifest. */
  changeManifest<T>(work: Work<T>): Promise<T>;
  /** Lends the whole study, to change the files that sum it up. */
  changeSummary<T>(work: Work<T>): Promise<T>;
  /** Lends one slide's folder. */
  changeSlide<T>(id: string, work: Work<T>): Promise<T>;
}

function onDisk(location: string, signal?: AbortSignal): StudyStore {
  const change = <T>(path: string, work: Work<T>): Promise<T> =>
    withLock(path, () => work(path), { waits: true, signal });
  return {
    location,
    read: (work) => work(location),
    changeManifest: (work) => change(location, work),
    changeSummary: (work) => change(location, work),
    changeSlide: (id, work) => change(join(location, SLIDES, id), work),
  };
}

/** Lends a temporary copy of the chosen files. */
function withCopy<T>(
  location: string,
  isChosen: Choice,
  work: (path: string, mirror: Mirror) => Promise<T>,
): Promise<T> {
  return withTempFolder(async (path) => {
    const mirror = new Mirror(location, path);
    await mirror.pull(isChosen);
    return work(path, mirror);
  });
}

/** A bucket has no locks. Objects appear whole, and a slide's record appears last. */
function onS3(location: string): StudyStore {
  const change = <T>(
    from: string,
    reads: Choice,
    writes: Choice,
    work: Work<T>,
    seal?: string,
  ): Promise<T> =>
    withCopy(from, reads, async (path, mirror) => {
      const result = await work(path);
      await mirror.push(writes, seal);
      return result;
    });
  const isAnything: Choice = () => true;
  const isOutline: Choice = (name) => !name.includes("/") || name.endsWith(`/${FILES.record}`);
  const isOwn: Choice = (name) => !name.startsWith(`${SLIDES}/`);
  // The largest file of a slide, which nothing sums up.
  const isSummed: Choice = (name) => !name.endsWith(`/${FILES.nuclei}`);
  return {
    location,
    read: (work) => withCopy(location, isOutline, work),
    changeManifest: (work) => change(location, isOutline, isOwn, work),
    changeSummary: (work) => change(location, isSummed, isOwn, work),
    changeSlide: (id, work) =>
      change(joinLocation(location, SLIDES, id), isAnything, isAnything, work, FILES.record),
  };
}

/** @param signal Ends the wait for another process. */
export function storeAt(location: string, signal?: AbortSignal): StudyStore {
  if (isS3(location)) return onS3(location.replace(/\/$/, ""));
  if (!isHttp(location)) return onDisk(resolve(location), signal);
  const message = `A study cannot be kept at ${displayNameOf(location)}. Name a folder or an s3:// address.`;
  throw new HistoloomError("invalid-argument", message);
}
