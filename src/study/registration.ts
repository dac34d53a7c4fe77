// Enters a run's slides and settings in a study's manifest.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { VERSION } from "../core/package.ts";
import { removePartialFiles, writeJson } from "../storage/atomic.ts";
import { exists, readText } from "../storage/file.ts";
import { assignIds, isMissing } from "./inputs.ts";
import { FORMAT_VERSION, type SlideEntry } from "./results.ts";
import type { Settings } from "./settings.ts";
import { stepsOf } from "./steps/index.ts";
import type { StudyStore } from "./store.ts";
import { MANIFEST, type Manifest, REPORT, Study, TABLE } from "./study.ts";
import { COLUMNS, encoderLabelOf } from "./table.ts";

export interface Registration {
  /** The run's slides, in their order. */
  readonly entries: readonly SlideEntry[];
  /** Those of earlier runs that stay. */
  readonly earlier: readonly SlideEntry[];
  /** Says how the settings differ from the latest run's, if they do. */
  readonly notice?: string;
}

function choicesOf(settings: Partial<Settings> = {}): Record<string, unknown> {
  const { staining, patchMpp, patchSize, minTissue, nucleiMethod, features, skip } = settings;
  return {
    staining,
    "patch mpp": patchMpp,
    "patch size": patchSize,
    "least tissue": minTissue,
    "nuclei method": skip?.includes("nuclei") ? undefined : nucleiMethod,
    encoder: features?.identity.name,
  };
}

/** A forgotten option would otherwise replace hours of work without a word. */
function describeChanges(before: Settings, now: Settings): string | undefined {
  const old = choicesOf(before);
  const changes = Object.entries(choicesOf(now))
    .filter(([name, value]) => value !== undefined && (old[name] ?? value) !== value)
    .map(([name, value]) => `${name} ${value} (was ${old[name]})`);
  if (changes.length === 0) return undefined;
  return `This run differs from the study's latest, as options are not remembered: ${changes.join(", ")}. Its slides' results are replaced accordingly.`;
}

async function checkNothingIsOverwritten(path: string, location: string): Promise<void> {
  // A study that has only lost its manifest is still ours.
  if ((await readText(join(path, TABLE)))?.startsWith(COLUMNS.slice(0, 5).join())) return;
  for (const name of [TABLE, REPORT]) {
    if (await exists(join(path, name))) {
      const message = `${location} is not a study, and its ${name} would be overwritten. Choose another output folder.`;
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

function manifestOf(settings: Settings, slides: readonly SlideEntry[]): Manifest {
  const stepVersions = Object.values(stepsOf(settings)).map(({ name, version }) => [name, version]);
  return {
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
  };
}

export function register(
  store: StudyStore,
  locations: readonly string[],
  settings: Settings,
): Promise<Registration> {
  return store.changeManifest(async (path) => {
    const previous = await Study.open(path);
    if (!previous) await checkNothingIsOverwritten(path, store.location);
    const entries = await assignIds(locations, previous?.manifest.slides ?? []);
    checkOverridesAreUsed(settings, entries);
    const earlier = previous ? await slidesToKeep(previous, entries) : [];
    await removePartialFiles(path);
    await writeJson(join(path, MANIFEST), manifestOf(settings, [...entries, ...earlier]));
    return {
      entries,
      earlier,
      notice: previous && describeChanges(previous.manifest.settings, settings),
    };
  });
}
