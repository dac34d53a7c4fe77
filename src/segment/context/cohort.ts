// Folders of patches, masks and metadata. Every mask is checked before anything is trained.

import { dirname } from "node:path";
import { range } from "../../core/groups.ts";
import { Random } from "../../core/random.ts";
import { readTable } from "../../formats/table.ts";
import { sharesOf } from "../../patches/masks.ts";
import {
  listVicinityPatches,
  readVicinityConfig,
  readVicinityFractions,
  readVicinityMask,
  type VicinityPatch,
} from "../../patches/vicinity-files.ts";
import { slideNameOf, withSlide } from "../../sources/open.ts";
import { listFiles } from "../../storage/listing.ts";
import { displayNameOf, fileNameOf } from "../../storage/locations.ts";
import {
  type ClassNames,
  checkKnownValues,
  describeClasses,
  MAX_CLASS_ID,
  readLabelMap,
  type TissueClass,
} from "../classes.ts";
import { invalidSetting } from "../settings.ts";
import type { Scale } from "../slides.ts";
import type { Config } from "./config.ts";
import { mergedValue } from "./merging.ts";

export interface Patch extends VicinityPatch {
  /** Whether it is trained on and scored. All are remembered. */
  readonly isUsed: boolean;
}

export interface PatchSlide {
  readonly id: string;
  readonly patient: string;
  /** Its label folder's name, if it has one. */
  readonly stratum: string;
  readonly patches: readonly Patch[];
  /** Of its used patches, by the mask's value. */
  readonly pixels: ReadonlyMap<number, number>;
}

export interface Cohort {
  readonly training: readonly PatchSlide[];
  readonly test: readonly PatchSlide[];
  readonly classes: readonly TissueClass[];
  readonly scale: Scale;
}

/** The folders that hold a `patches`. */
async function findSlideFolders(root: string): Promise<string[]> {
  const folders: string[] = [];
  await listFiles(root, async (folder) => {
    if (fileNameOf(folder) === "patches") folders.push(dirname(folder));
    return !["patches", "masks", "metadata"].includes(fileNameOf(folder));
  });
  if (folders.length > 0) return folders;
  throw invalidSetting(
    `${displayNameOf(root)} holds no slide folders with patches, masks and metadata. histoloom patches makes them.`,
  );
}

async function tallyMask(
  patch: Patch,
  names: ClassNames | undefined,
  pixels: Map<number, number>,
): Promise<void> {
  const { data, width, height } = await readVicinityMask(patch.mask);
  await withSlide(patch.image, {}, async (image) => {
    if (image.width === width && image.height === height) return;
    throw invalidSetting(
      `The mask ${patch.mask} is ${width}×${height}, but ${image.name} is ${image.width}×${image.height}. A mask must have its patch's size.`,
    );
  });
  const shares = new Map(sharesOf(data));
  for (const [value, share] of shares)
    pixels.set(value, (pixels.get(value) ?? 0) + share * data.length);
  checkKnownValues(
    patch.mask,
    shares.keys(),
    names ?? new Map(range(MAX_CLASS_ID + 1).map((id) => [id, ""])),
  );
}

async function readPatients(location: string): Promise<(slide: string) => string> {
  const columns = ["case_id", "patient_id", "patient"];
  const table = await readTable(location, ["slide_id", columns]);
  const column = columns.find((name) => table.has(name)) as string;
  const patients = new Map(
    table.rows.map((row) => [slideNameOf(row.text("slide_id")), row.text(column)]),
  );
  return (slide) => {
    const patient = patients.get(slideNameOf(slide));
    if (patient) return patient;
    throw invalidSetting(
      `${table.name} names no patient for the slide ${slide}. Add a row for it.`,
    );
  };
}

function checkApart(
  training: readonly Omit<PatchSlide, "pixels" | "patches">[],
  test: typeof training,
): void {
  const all = [...training, ...test];
  const twice = all.find(({ id }, i) => all.findIndex((other) => other.id === id) < i);
  if (twice) {
    const where = [training, test].every((part) => part.some(({ id }) => id === twice.id))
      ? "both train-data and test-data"
      : "two folders";
    throw invalidSetting(`The slide ${twice.id} is in ${where}. Keep it in one.`);
  }
  const shared = test.find(({ patient }) => training.some((other) => other.patient === patient));
  if (shared)
    throw invalidSetting(
      `The patient ${shared.patient} has slides in both train-data and test-data. Keep them in one.`,
    );
}

async function scaleOf(root: string, { image }: Patch, side: number): Promise<Scale> {
  const { downsample = 1 } = (await readVicinityConfig(root)) ?? {};
  return withSlide(image, {}, async ({ width, mpp }) => ({
    downsample: (downsample * width) / side,
    mpp: mpp && (mpp * width) / side,
  }));
}

export async function readCohort(config: Config, signal?: AbortSignal): Promise<Cohort> {
  const {
    "include-classes": included,
    "exclude-classes": excluded = [],
    "label-map-file": labelMap,
  } = config;
  const names = labelMap ? (await readLabelMap(labelMap)).names : undefined;
  const stranger = config["merge-classes"].flat().find((value) => names && !names.has(value));
  if (stranger !== undefined)
    throw invalidSetting(`merge-classes has the value ${stranger}, which the label map lacks.`);
  const patientOf = config.patients
    ? await readPatients(config.patients)
    : (id: string): string => id;
  const roots = [config["train-data"], config["test-data"]];
  const [all, test] = await Promise.all(
    roots.map(async (root) =>
      (root ? await findSlideFolders(root) : []).map((folder) => ({
        folder,
        id: fileNameOf(folder),
        patient: patientOf(fileNameOf(folder)),
        stratum: config["image-label-in-path"] ? fileNameOf(dirname(folder)) : "",
      })),
    ),
  );
  checkApart(all, test);
  const sample = Random.stream(config.seed, "slides")
    .permutation(all.length)
    .slice(0, config["sample-size"]);

  async function readSlides(entries: typeof all): Promise<PatchSlide[]> {
    const slides: PatchSlide[] = [];
    for (const { folder, ...slide } of entries) {
      const patches = (await listVicinityPatches(folder, { swapAxes: config["swap-axes"] })).map(
        (patch) => ({
          ...patch,
          isUsed:
            (included?.includes(patch.label) ?? patch.label >= 0) &&
            !excluded.includes(patch.label),
        }),
      );
      const pixels = new Map<number, number>();
      for (const patch of patches.filter(({ isUsed }) => isUsed)) {
        signal?.throwIfAborted();
        await tallyMask(patch, names, pixels);
        if (config["helper-loss"]) await readVicinityFractions(patch.metadata);
      }
      if (pixels.size === 0)
        throw invalidSetting(`${folder} has no patch of an included class. Take that slide out.`);
      slides.push({ ...slide, patches, pixels });
    }
    return slides;
  }
  const parts = {
    training: await readSlides(all.filter((_, i) => sample.includes(i))),
    test: await readSlides(test),
  };
  const slides = [...parts.training, ...parts.test];
  const values = slides.flatMap(({ pixels }) => [...pixels.keys()]).filter((value) => value >= 0);
  return {
    ...parts,
    classes: describeClasses(
      values.map((value) => mergedValue(config, value)),
      names,
    ),
    scale: await scaleOf(
      (roots[0] ?? roots[1]) as string,
      slides[0].patches[0],
      config["patch-size"],
    ),
  };
}
