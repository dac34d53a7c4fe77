import { holderOf } from "../storage/lock.ts";
import { withQueue } from "./queue/connection.ts";
import { isUnfinished, type SlideStatus } from "./results.ts";
import { storeAt } from "./store.ts";
import { requireStudy } from "./study.ts";

export interface ActiveSlide {
  readonly id: string;
  /** As `<process id>@<host>`, for a study on disk. */
  readonly process?: string;
  /** From 0 to 1, in a queued run. */
  readonly share?: number;
}

export interface StudyStatus {
  readonly study: string;
  /** Each slide counts once. */
  readonly slides: Readonly<Record<SlideStatus | "working" | "waiting" | "total", number>>;
  readonly working: readonly ActiveSlide[];
  readonly failed: readonly { readonly id: string; readonly error: string | null }[];
}

export interface QueueStatus {
  readonly workers: number;
  /** A run keeps only its next slides on the queue. */
  readonly queued: number;
  readonly working: readonly (ActiveSlide & { readonly study: string })[];
}

/** How far a study has come, whoever is working on it. */
export function studyStatus(location: string): Promise<StudyStatus> {
  const store = storeAt(location);
  return store.read(async (path) => {
    const study = await requireStudy(path, location);
    const total = study.manifest.slides.length;
    const slides = { total, done: 0, empty: 0, failed: 0, working: 0, waiting: 0 };
    const working: ActiveSlide[] = [];
    const failed: StudyStatus["failed"][number][] = [];
    for (const { id } of study.manifest.slides) {
      const folder = study.folderOf(id);
      const [process, record] = await Promise.all([holderOf(folder.path), folder.readRecord()]);
      const state = process ? "working" : isUnfinished(record) ? "waiting" : record.status;
      slides[state]++;
      if (state === "working") working.push({ id, process });
      if (state === "failed") failed.push({ id, error: record.error });
    }
    return { study: store.location, slides, working, failed };
  });
}

/** @param address Such as `redis://host:6379`. */
export function queueStatus(address: string): Promise<QueueStatus> {
  return withQueue(address, async (queue) => ({
    workers: await queue.getWorkersCount(),
    queued: await queue.count(),
    working: (await queue.getActive()).map(({ data: { id, study }, progress }) => ({
      id,
      study,
      share: Number(progress),
    })),
  }));
}
