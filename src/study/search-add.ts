// Adding studies, slides and images to a search index, and removing them.

import { join, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../core/errors.ts";
import { type Encoder, openEncoder, portableChoice } from "../encoders/encoder.ts";
import { type EncoderIdentity, type EncoderOptions, hasChoice } from "../encoders/options.ts";
import { embedPatches, type Patch } from "../encoders/patches.ts";
import {
  DEFAULT_SCALE,
  embedWhole,
  encoderOptionsFor,
  isSlide,
  stainedAs,
  tissuePatches,
} from "../search/features.ts";
import { folderLabelOf, type Labeller, type LabelOptions, openLabeller } from "../search/labels.ts";
import { checkEncoder, type Entry, readManifest, requireManifest } from "../search/manifest.ts";
import { patchesIn } from "../search/vectors.ts";
import { changeIndex, type Description, type IndexWriter } from "../search/writer.ts";
import { slideNameOf, withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { exists } from "../storage/file.ts";
import { absoluteLocation, displayNameOf, fileNameOf } from "../storage/locations.ts";
import { featuresOf, type StudyFeatures } from "./indexing.ts";
import { findSlides } from "./inputs.ts";
import { MANIFEST, Study } from "./study.ts";

export interface IndexAddOptions extends EncoderOptions, LabelOptions {
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
  /** The scale of a slide's patches. Default: the index's, or else 0.5 µm and 256 pixels. */
  readonly patchMpp?: number;
  readonly patchSize?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export interface IndexTotals {
  /** The slides and images that the index now holds, and their patches. */
  readonly entries: number;
  readonly patches: number;
}

export interface IndexAddition extends IndexTotals {
  readonly encoder: EncoderIdentity;
  /** New or changed. */
  readonly added: number;
  readonly unchanged: number;
  readonly failures: readonly { readonly path: string; readonly error: string }[];
}

/** Returns whether it was new or changed. */
type Offer = (description: Description, read: () => Promise<Patch[]>) => Promise<boolean>;

function totalsOf(entries: readonly Entry[]): IndexTotals {
  return { entries: entries.length, patches: patchesIn(entries) };
}

async function checkIsNoStudy(folder: string): Promise<void> {
  if (await exists(join(folder, MANIFEST)))
    throw new HistoloomError(
      "invalid-argument",
      `${folder} is a study, whose index histoloom run keeps. Name another folder for the index.`,
    );
}

/** What an earlier table said of an entry stays, unless this one says otherwise. */
function offerTo(writer: IndexWriter, labeller: Labeller): Offer {
  return async (description, read) => {
    const present = writer.find(description.location);
    const { label = (present ?? description).label, patient = present?.patient } = labeller(
      description.name,
      description.location,
    );
    const isChanged = present?.version !== description.version;
    if (isChanged) await writer.add({ ...description, label, patient }, await read());
    else writer.redescribe(present, { name: description.name, label, patient });
    return isChanged;
  };
}

function addFile(
  location: string,
  writer: IndexWriter,
  offer: Offer,
  encoder: Encoder,
  options: IndexAddOptions,
): Promise<boolean> {
  return withSlide(location, { mpp: options.mpp }, async (image) => {
    const seen = (): Promise<Slide> => stainedAs(image, writer.stain);
    const basics = { location, label: folderLabelOf(location), version: image.version };
    if (!isSlide(image))
      return offer({ ...basics, name: fileNameOf(location) }, async () => [
        { corner: [0, 0], vector: await embedWhole(await seen(), encoder) },
      ]);
    const usual = writer.scale ?? DEFAULT_SCALE;
    const scale = { mpp: options.patchMpp ?? usual.mpp, size: options.patchSize ?? usual.size };
    const [mpp, plan] = [image.requireMpp(), await tissuePatches(image, scale)];
    if (plan.corners.length === 0)
      throw new HistoloomError("not-found", `${image.name} has no patch of tissue.`);
    writer.useScale(scale);
    const description = {
      ...basics,
      name: slideNameOf(location),
      version: `${image.version}-${mpp}`,
      slide: { mpp, side: plan.side },
    };
    return offer(description, async () =>
      embedPatches(await seen(), plan, scale.size, encoder, () => options.signal?.throwIfAborted()),
    );
  });
}

async function sortInputs(
  inputs: readonly string[],
): Promise<{ studies: StudyFeatures[]; files: string[] }> {
  const [studies, others]: [StudyFeatures[], string[]] = [[], []];
  for (const input of inputs) {
    const study = (await exists(join(input, MANIFEST))) ? await Study.open(input) : undefined;
    if (study) studies.push(await featuresOf(study));
    else others.push(input);
  }
  return { studies, files: others.length > 0 ? await findSlides(others) : [] };
}

/**
 * Adds to an index, or makes one. What is there and unchanged is passed over, and one bad file stops no other.
 *
 * @param inputs Studies, slides, images, or folders of slides and images.
 */
export async function addToIndex(
  folder: string,
  inputs: readonly string[],
  options: IndexAddOptions = {},
): Promise<IndexAddition> {
  await checkIsNoStudy(folder);
  const { studies, files } = await sortInputs(inputs);
  const slides = studies.flatMap((study) => study.slides);
  const labeller = await openLabeller(options, [
    ...slides.map(({ description }) => description),
    ...files.map((location) => ({ name: fileNameOf(location), location })),
  ]);
  const precedent = (await readManifest(folder)) ?? studies[0];
  const chosen = encoderOptionsFor(precedent, options);
  // A study brings its features, so its encoder need not be at hand.
  const encoder =
    files.length > 0 || hasChoice(options) || !precedent ? await openEncoder(chosen) : undefined;
  const identity = encoder?.identity ?? precedent.encoder;
  const stain = precedent?.stain;
  if (studies.some((study) => !isDeepStrictEqual(study.stain, stain))) {
    const message = `The slides of ${folder} and of a study differ in their --stain. Run the study alike, or use another index.`;
    throw new HistoloomError("invalid-argument", message);
  }

  return changeIndex(
    folder,
    { encoder: identity, encoderChoice: portableChoice(chosen), stain, signal: options.signal },
    async (writer) => {
      for (const study of studies) {
        checkEncoder(folder, identity, study.encoder);
        writer.useScale(study.scale);
      }
      const offer = offerTo(writer, labeller);
      const jobs = [
        ...slides.map(({ description, read }) => ({
          location: description.location,
          add: () => offer(description, read),
        })),
        ...files.map((location) => ({
          location,
          add: () => addFile(location, writer, offer, encoder as Encoder, options),
        })),
      ];
      const outcome = {
        added: 0,
        unchanged: 0,
        failures: [] as IndexAddition["failures"][number][],
      };
      for (const [i, { location, add }] of jobs.entries()) {
        options.signal?.throwIfAborted();
        try {
          outcome[(await add()) ? "added" : "unchanged"]++;
        } catch (error) {
          if (!(error instanceof HistoloomError) || error.code === "invalid-argument") throw error;
          outcome.failures.push({ path: displayNameOf(location), error: error.message });
        }
        options.onProgress?.((i + 1) / jobs.length);
      }
      await writer.commit();
      return { ...outcome, ...totalsOf(writer.entries), encoder: identity };
    },
  ).finally(() => encoder?.close());
}

/** @param names Of entries; or their paths, or folders that hold them. Each must match, or nothing is removed. */
export async function removeFromIndex(
  folder: string,
  names: readonly string[],
): Promise<IndexTotals & { readonly removed: readonly string[] }> {
  await checkIsNoStudy(folder);
  return changeIndex(folder, await requireManifest(folder), async (writer) => {
    const doomed = names.flatMap((name) => {
      const path = absoluteLocation(name);
      const matching = writer.entries.filter(
        (entry) =>
          entry.name === name ||
          displayNameOf(entry.location) === path ||
          entry.location.startsWith(path + sep),
      );
      if (matching.length > 0) return matching;
      throw new HistoloomError(
        "not-found",
        `${folder} holds nothing named ${name}. Nothing was removed.`,
      );
    });
    for (const entry of doomed) writer.remove(entry);
    return {
      removed: [...new Set(doomed)].map(({ location }) => displayNameOf(location)),
      ...totalsOf(writer.entries),
    };
  });
}
