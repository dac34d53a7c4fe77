// What every layout shares: slides in turn, of which one's failure stops no other, and its files.

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import {
  type AnnotationOptions,
  findAnnotationFile,
  readAnnotationFile,
} from "../annotations/files.ts";
import type { Annotation } from "../annotations/model.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import { type FileFailure, failureOf, type NamedFile, stemOf } from "../sources/batch.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { createFolder, removePartialFiles, writeUnsynced } from "../storage/atomic.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { PatchEncoding } from "./cutter.ts";
import { type ExtractorOptions, withPatchExtractor } from "./extract.ts";
import type { Patch } from "./grid.ts";

export interface PatchRunOptions extends ExtractorOptions {
  onProgress?(progress: {
    readonly slidesDone: number;
    readonly slidesTotal: number;
    readonly share: number;
  }): void;
}

export interface SlidePatches {
  readonly input: string;
  /** What its files are named after. */
  readonly name: string;
  /** Null if the slide was skipped. */
  readonly patches: number | null;
  readonly warnings: readonly string[];
}

export interface PatchRun {
  readonly slides: readonly SlidePatches[];
  readonly failures: readonly FileFailure[];
}

export interface SlideWork extends NamedFile {
  readonly slide: Slide;
  extract<Planned extends Patch>(
    patches: readonly Planned[],
    encoding: PatchEncoding,
  ): AsyncGenerator<[Planned, Uint8Array]>;
  warn(warning: string): void;
}

/** @param write Returns the number of patches, or null if it skips the slide. */
export function forEachSlide<File extends NamedFile>(
  files: readonly File[],
  options: PatchRunOptions,
  write: (work: SlideWork, file: File) => Promise<number | null>,
): Promise<PatchRun> {
  const [slides, failures]: [SlidePatches[], FileFailure[]] = [[], []];
  const { mpp, skipBadTiles } = options;
  return withPatchExtractor(options, async (extractor) => {
    for (const [slidesDone, file] of files.entries()) {
      options.signal?.throwIfAborted();
      const { location, name } = file;
      const warnings: string[] = [];
      let furthest = 0;
      // A layout may go over a slide several times.
      const report = (own: number): void => {
        furthest = Math.max(furthest, own);
        options.onProgress?.({
          slidesDone,
          slidesTotal: files.length,
          share: (slidesDone + furthest) / files.length,
        });
      };
      const extract: SlideWork["extract"] = (patches, encoding) =>
        extractor(location, patches, encoding, report);
      const warn = (warning: string): void => void warnings.push(warning);
      report(0);
      try {
        const patches = await withSlide(location, { mpp, skipBadTiles }, (slide) =>
          write({ location, name, slide, extract, warn }, file),
        );
        if (patches === 0) warn("No patch was kept.");
        slides.push({ input: displayNameOf(location), name, patches, warnings });
      } catch (error) {
        failures.push(failureOf(location, error));
      }
    }
    return { slides, failures };
  });
}

/** A folder of many small files that a layout owns. */
export interface PatchFolder {
  /** Returns the file's path. */
  write(name: string, content: Uint8Array | string): string;
  /** Removes the patches of an earlier run that this one did not write again. */
  finish(): void;
}

/** @param isOurs Whether the layout could have written a file of that name. */
export async function openPatchFolder(
  path: string,
  isOurs: (name: string) => boolean,
): Promise<PatchFolder> {
  await createFolder(path);
  await removePartialFiles(path);
  const stale = new Set(readdirSync(path).filter(isOurs));
  return {
    write(name, content) {
      stale.delete(name);
      writeUnsynced(join(path, name), content);
      return join(path, name);
    },
    finish() {
      for (const name of stale) rmSync(join(path, name), { force: true });
    },
  };
}

/** For `openPatchFolder`: names that are `prefix` and then match `rest`. */
export function namedAfter(prefix: string, rest: RegExp): (name: string) => boolean {
  return (name) => name.startsWith(prefix) && rest.test(name.slice(prefix.length));
}

export interface PatchAnnotations extends Pick<AnnotationOptions, "exclude"> {
  /** A file, or a folder of files that are named after their slides. */
  readonly annotations?: string;
  /** Where GeoJSON's (0, 0) lies on a slide. `bounds` is where QuPath puts it. Default (0, 0). */
  readonly origin?: Point | "bounds";
}

export async function readSlideAnnotations(
  { slide, location }: SlideWork,
  source: string,
  { origin, exclude }: PatchAnnotations,
): Promise<readonly Annotation[]> {
  const file = (await isFolder(source))
    ? await findAnnotationFile(source, stemOf(location))
    : source;
  if (file === undefined)
    throw new HistoloomError(
      "not-found",
      `${source} has no annotations named ${stemOf(location)}. Add them, or leave the slide out.`,
    );
  const corner: Point | undefined = origin === "bounds" ? [slide.bounds.x, slide.bounds.y] : origin;
  return (await readAnnotationFile(file, { origin: corner, exclude })).annotations;
}
