// Converts the files of one folder: each builder in turn sees those that are still unconsumed.

import { randomUUID } from "node:crypto";
import { rmdir } from "node:fs/promises";
import { join } from "node:path";
import { mapInOrder } from "../core/concurrency.ts";
import { messageOf } from "../core/errors.ts";
import { type Builder, type BuiltImage, complaintOf, UnconsumedFilesError } from "./builder.ts";
import { type PostProcessor, postProcess } from "./post-processors.ts";
import type { NewImage, NewImageFile } from "./result.ts";
import { type SlideOptions, saveSlide } from "./save-slide.ts";
import { type SaveOptions, saveVolume } from "./save-volume.ts";

export interface FolderOptions extends Omit<SaveOptions, "onProgress">, SlideOptions {
  readonly builders: readonly Builder[];
  readonly postProcessors: readonly PostProcessor[];
  readonly workers: number;
  /** How far the image from these files has come. */
  readonly onFiles: (files: readonly string[], share: number) => void;
}

export interface Converted {
  readonly image: NewImage;
  readonly files: readonly NewImageFile[];
  readonly sources: readonly string[];
  readonly warnings: readonly string[];
}

export interface Complaint {
  readonly file: string;
  readonly message: string;
  /** It only says that the file is not of the builder's format. */
  readonly isForeign: boolean;
}

/** In bytes a character may take four, and a folder's name 255. */
const LONGEST_NAME_BYTES = 240;

/** A name may come from a header, and must stay one folder's. Repeats gain -2, -3 and so on. */
function claimName(wanted: string, taken: Set<string>): string {
  const short = Buffer.from(wanted).toString("utf8", 0, LONGEST_NAME_BYTES);
  const safe = short.replace(/[\p{Cc}/\\]|^\.|^$/gu, "_");
  let name = safe;
  for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${safe}-${count}`;
  taken.add(name.toLowerCase());
  return name;
}

async function save(
  built: BuiltImage,
  name: string,
  output: string,
  options: FolderOptions,
): Promise<Converted> {
  const [pk, sources] = [randomUUID(), built.consumedFiles];
  // Deep Zoom tiles take about half of a slide's time.
  const weight = "slide" in built && options.postProcessors.length > 0 ? 0.5 : 1;
  let reported = 0;
  function onProgress(share: number): void {
    // Each report walks the files, of which a series may have thousands.
    if (share < reported + 0.01) return;
    reported = share;
    options.onFiles(sources, weight * share);
  }
  const own = { ...options, onProgress };
  const stem = join(output, name, pk);
  const saved = await ("slide" in built
    ? saveSlide(built, stem, own)
    : saveVolume(built, stem, own));
  const file = { image_id: pk, image_type: saved.type, file: saved.file, directory: null };
  const { added, warnings } = await postProcess(
    [file],
    options.dryRun ? [] : options.postProcessors,
    options.signal,
  );
  return {
    image: { pk, name, ...saved.facts },
    files: [file, ...added],
    sources,
    warnings: [...(built.warnings ?? []), ...(saved.warnings ?? []), ...warnings],
  };
}

export async function convertFolder(
  files: readonly string[],
  output: string,
  given: FolderOptions,
): Promise<{ converted: Converted[]; complaints: Complaint[] }> {
  const options = { ...given, heads: new Map<string, Uint8Array>() };
  const [converted, complaints]: [Converted[], Complaint[]] = [[], []];
  const [names, consumed] = [new Set<string>(), new Set<string>()];
  function refuse(builder: Builder, own: readonly string[], error: unknown): undefined {
    options.signal?.throwIfAborted();
    for (const file of own)
      complaints.push({ file, message: complaintOf(builder, messageOf(error)), isForeign: false });
  }

  async function* imagesOf(builder: Builder, left: readonly string[]): AsyncIterable<BuiltImage> {
    try {
      yield* builder.build(left, options);
    } catch (error) {
      if (!(error instanceof UnconsumedFilesError)) return refuse(builder, left, error);
      const foreign = new Set(error.foreignFiles);
      for (const [file, messages] of Object.entries(error.fileErrors))
        complaints.push(
          ...messages.map((message) => ({ file, message, isForeign: foreign.has(file) })),
        );
    }
  }

  for (const builder of options.builders) {
    options.signal?.throwIfAborted();
    const left = files.filter((file) => !consumed.has(file));
    if (left.length === 0) break;
    const results = mapInOrder(imagesOf(builder, left), options.workers, (built) => {
      const name = claimName(built.name, names);
      return save(built, name, output, options).catch(async (error) => {
        if (!options.dryRun) await rmdir(join(output, name)).catch(() => {});
        return refuse(builder, built.consumedFiles, error);
      });
    });
    for await (const result of results) {
      if (result === undefined) continue;
      converted.push(result);
      for (const file of result.sources) consumed.add(file);
      options.onFiles(result.sources, 1);
    }
  }
  options.onFiles(files, 1);
  return { converted, complaints };
}
