// A builder finds the images that it knows among the files of one folder.

import { HistoloomError, messageOf } from "../core/errors.ts";
import { listSome } from "../core/words.ts";
import type { VolumeStream } from "../formats/volume.ts";
import { SNIFFED_BYTES } from "../formats/volume-file.ts";
import { isZarrName } from "../sources/slide-files.ts";
import { readHead } from "../storage/streams.ts";

interface FoundImage {
  readonly name: string;
  readonly consumedFiles: readonly string[];
  readonly warnings?: readonly string[];
}

/** It becomes an MHA file. */
export interface BuiltVolume extends FoundImage {
  readonly volume: VolumeStream;
  /** False for a picture, whose spacing of 1 means nothing. */
  readonly hasSpacing?: boolean;
  readonly eye?: "OD" | "OS" | "U";
}

/** It becomes a pyramidal TIFF. */
export interface BuiltSlide extends FoundImage {
  /** What `openSlide` takes. */
  readonly slide: string;
}

export type BuiltImage = BuiltVolume | BuiltSlide;

export interface BuildOptions {
  /** Keep the patient's and the study's identifiers, which are otherwise left out. */
  readonly patientFields?: boolean;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
  /** @internal The first bytes of files, which every builder asks for. */
  readonly heads?: Map<string, Uint8Array>;
}

export interface Builder {
  /** Starts each of its messages, as in `Dicom image builder: …`. */
  readonly name: string;
  /** @throws {UnconsumedFilesError} after the last image, if any files are left. */
  build(files: readonly string[], options?: BuildOptions): AsyncIterable<BuiltImage>;
}

export class UnconsumedFilesError extends HistoloomError {
  readonly fileErrors: Readonly<Record<string, readonly string[]>>;
  /** Those of the files that are not of the builder's format at all. */
  readonly foreignFiles: readonly string[];

  constructor(
    fileErrors: UnconsumedFilesError["fileErrors"],
    foreignFiles: readonly string[] = [],
  ) {
    super("unsupported", `No image was built from ${listSome(Object.keys(fileErrors))}.`);
    this.fileErrors = fileErrors;
    this.foreignFiles = foreignFiles;
  }
}

export function complaintOf({ name }: Pick<Builder, "name">, message: string): string {
  return `${name} image builder: ${message}`;
}

export interface Search {
  readonly files: readonly string[];
  readonly options: BuildOptions;
  /** Those of the files that suit, by their names and first bytes. */
  select(suits: (file: string, head: Uint8Array) => boolean): Promise<string[]>;
  /** Runs `work`. If it fails, the files are refused for that reason, and the result is undefined. */
  attempt<T>(files: readonly string[], work: () => Promise<T>): Promise<T | undefined>;
}

/**
 * A builder that keeps account of its files, so that `find` need only yield images.
 *
 * @param kind What it reads, such as "a DICOM image".
 */
export function defineBuilder(
  name: string,
  kind: string,
  find: (search: Search) => AsyncIterable<BuiltImage>,
): Builder {
  async function* build(
    files: readonly string[],
    options: BuildOptions = {},
  ): AsyncIterable<BuiltImage> {
    const { heads = new Map<string, Uint8Array>() } = options;
    const [refusals, consumed] = [new Map<string, string>(), new Set<string>()];
    const attempt: Search["attempt"] = (own, work) =>
      work().catch((error) => {
        for (const file of own) refusals.set(file, messageOf(error));
        return undefined;
      });
    async function select(suits: (file: string, head: Uint8Array) => boolean): Promise<string[]> {
      const selected: string[] = [];
      for (const file of files) {
        const head = isZarrName(file)
          ? new Uint8Array()
          : (heads.get(file) ?? (await attempt([file], () => readHead(file, SNIFFED_BYTES))));
        if (head) heads.set(file, head);
        if (head && suits(file, head)) selected.push(file);
      }
      return selected;
    }

    for await (const image of find({ files, options, select, attempt })) {
      for (const file of image.consumedFiles) consumed.add(file);
      yield image;
    }
    const left = [...new Set([...files.filter((file) => !consumed.has(file)), ...refusals.keys()])];
    if (left.length === 0) return;
    throw new UnconsumedFilesError(
      Object.fromEntries(
        left.map((file) => [
          file,
          [complaintOf({ name }, refusals.get(file) ?? `It is not ${kind}.`)],
        ]),
      ),
      left.filter((file) => !refusals.has(file)),
    );
  }
  return { name, build };
}
