import { join } from "node:path";
import { forEachConcurrently } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { VERSION } from "../core/package.ts";
import type { EncoderIdentity, EncoderOptions } from "../encoders/options.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import { createFolder, removePartialFiles, writeJson } from "../storage/atomic.ts";
import { exists, readText } from "../storage/file.ts";
import { writeCohortFiles } from "./cohort-files.ts";
import { indexStudy } from "./indexing.ts";
import { assignIds, findSlides, isMissing } from "./inputs.ts";
import { type NucleiRunOptions, prepareEncoder, prepareNuclei } from "./models.ts";
import { withExecutor } from "./pool.ts";
import { processSlide } from "./process-slide.ts";
import { FORMAT_VERSION, type SlideEntry } from "./results.ts";
import { type GivenSettings, resolveSettings, type Settings } from "./settings.ts";
import { stepsOf } from "./steps/index.ts";
import { MANIFEST, REPORT, Study, TABLE } from "./study.ts";
import { COLUMNS, encoderLabelOf, rowOf, type SlideRow } from "./table.ts";
import type { Executor } from "./tasks.ts";

export interface RunProgress {
  readonly slidesDone: number;
  readonly slidesTotal: number;
  /** Of the whole run, from 0 to 1, with every slide weighing the same. */
  readonly share: number;
}

export interface RunOptions extends GivenSettings, EncoderOptions, NucleiRunOptions {
  /** For the networks in each worker. Default 1. */
  readonly threads?: number;
  /** Worker threads. Default: one for each core, up to 8. */
  readonly workers?: number;
  /** Stops the run, which then rejects. What was finished is kept. */
  readonly signal?: AbortSignal;
  onProgress?(progress: RunProgress): void;
  /** Hears where the encoder will run, before any slide is begun. */
  onDevice?(choice: DeviceChoice): void;
  /** Hears of each slide as it ends, with the error if it failed. */
  onSlide?(row: SlideRow, error?: unknown): void;
}

export interface RunResult {
  readonly study: string;
  readonly report: string;
  /** The slides that this run was given, in their order. */
  readonly slides: readonly SlideRow[];
  /** The ids of slides from earlier runs, which stay in the study as they were. */
  readonly earlierSlides: readonly string[];
  /** Absent if features were skipped. */
  readonly features?: DeviceChoice & {
    readonly encoder: EncoderIdentity;
    /** The ids of earlier slides whose features another encoder made. */
    readonly otherEncoders: readonly string[];
  };
}

async function checkNothingIsOverwritten(path: string): Promise<void> {
  // A study that has only lost its manifest is still ours.
  if ((await readText(join(path, TABLE)))?.startsWith(COLUMNS.slice(0, 5).join())) return;
  for (const name of [TABLE, REPORT]) {
    if (await exists(join(path, name))) {
      const message = `${path} is not a study, and its ${name} would be overwritten. Choose another output folder.`;
      throw new HistoloomError("invalid-argument", message);
    }
  }
}

function checkOverridesAreUsed({ mppFor }: Settings, entries: readonly SlideEntry[]): void {
  const ids = new Set(entries.map(({ id }) => id));
  const unknown = Object.keys(mppFor).find((id) => !ids.has(id));
  if (unknown === undefined) return;
  const message = `An mpp is given for "${unknown}", but no slide has that id. An id is the file name less its extension.`;
  throw new HistoloomError("invalid-argument", message);
}

/** The slides of earlier runs stay, except failures whose files have since been removed. */
async function slidesToKeep(study: Study, entries: readonly SlideEntry[]): Promise<SlideEntry[]> {
  const ids = new Set(entries.map(({ id }) => id));
  const kept: SlideEntry[] = [];
  for (const entry of study.manifest.slides.filter(({ id }) => !ids.has(id))) {
    const record = await study.folderOf(entry.id).readRecord();
    if (record.status !== "failed" || !(await isMissing(entry))) kept.push(entry);
  }
  return kept;
}

async function writeManifest(
  path: string,
  settings: Settings,
  slides: readonly SlideEntry[],
): Promise<Study> {
  const stepVersions = Object.values(stepsOf(settings)).map(({ name, version }) => [name, version]);
  const study = new Study(path, {
    formatVersion: FORMAT_VERSION,
    versions: {
      histoloom: VERSION,
      ...Object.fromEntries(stepVersions),
      ...(settings.nuclei && { nucleiModel: `${settings.nuclei.name}:${settings.nuclei.id}` }),
      ...(settings.nuclei?.heads && { cellHeads: settings.nuclei.heads.id }),
      ...(settings.features && { encoder: encoderLabelOf(settings.features.identity) }),
    },
    settings,
    slides: slides.toSorted((a, b) => (a.id < b.id ? -1 : 1)),
  });
  await createFolder(path);
  await removePartialFiles(path);
  await writeJson(join(path, MANIFEST), study.manifest);
  return study;
}

async function processSlides(
  study: Study,
  entries: readonly SlideEntry[],
  executor: Executor,
  { signal, onProgress, onSlide }: RunOptions,
): Promise<SlideRow[]> {
  const { settings } = study.manifest;
  const skipped: readonly string[] = [
    ...settings.skip,
    ...(settings.features ? [] : ["features" as const]),
  ];
  const wanted = Object.values(stepsOf(settings))
    .map(({ name }) => name)
    .filter((name) => !skipped.includes(name));
  const rows = new Map<SlideEntry, SlideRow>();
  const underWay = new Map<SlideEntry, number>();
  const report = (): void => {
    const share = (rows.size + sum(underWay.values())) / entries.length;
    onProgress?.({ slidesDone: rows.size, slidesTotal: entries.length, share });
  };

  report();
  await forEachConcurrently(entries, executor.threads, async (entry) => {
    signal?.throwIfAborted();
    const job = { ...entry, folder: study.folderOf(entry.id).path, settings };
    const { record, error } = await processSlide(job, wanted, {
      executor,
      signal,
      onProgress(share) {
        underWay.set(entry, share);
        report();
      },
    });
    const row = rowOf(entry, record);
    underWay.delete(entry);
    rows.set(entry, row);
    onSlide?.(row, error);
    report();
  });
  return entries.map((entry) => rows.get(entry) as SlideRow);
}

/**
 * Makes a study of slides, or brings one up to date: only what is missing or outdated is done. A
 * slide that fails is recorded as failed and stops no other.
 *
 * @param inputs Slide files, folders of them, or `http(s)://` addresses.
 */
export async function runStudy(
  inputs: readonly string[],
  studyPath: string,
  options: RunOptions = {},
): Promise<RunResult> {
  const basics = resolveSettings(options);
  const locations = await findSlides(inputs);
  const previous = await Study.open(studyPath);
  if (!previous) await checkNothingIsOverwritten(studyPath);
  const entries = await assignIds(locations, previous?.manifest.slides ?? []);
  checkOverridesAreUsed(basics, entries);
  const encoding = await prepareEncoder(basics, options);
  if (encoding) options.onDevice?.(encoding.choice);
  const settings = {
    ...basics,
    nuclei: await prepareNuclei(basics, options),
    features: encoding?.settings,
  };
  const earlier = previous ? await slidesToKeep(previous, entries) : [];

  return withExecutor(options.workers, async (executor) => {
    const study = await writeManifest(studyPath, settings, [...entries, ...earlier]);
    const slides = await processSlides(study, entries, executor, options);
    const rows = await writeCohortFiles(study);
    const earlierSlides = earlier.map(({ id }) => id);
    const result = { study: study.path, report: join(study.path, REPORT), slides, earlierSlides };
    if (encoding === undefined) return result;
    if (!settings.skip.includes("index")) await indexStudy(study, options.signal);
    const encoder = encoding.settings.identity;
    const others = rows.filter(
      (row) => row.encoder !== null && row.encoder !== encoderLabelOf(encoder),
    );
    return {
      ...result,
      features: { ...encoding.choice, encoder, otherEncoders: others.map((row) => row.slide_id) },
    };
  });
}
