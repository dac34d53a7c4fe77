// What every layout shares: slides in turn, of which one's failure stops no other.

import { type FileFailure, failureOf, type NamedFile } from "../sources/batch.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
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
  readonly isOnlySlide: boolean;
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
          write({ location, name, slide, isOnlySlide: files.length === 1, extract, warn }, file),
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
