// Searching an index, or a study's.

import { HistoloomError, hasCode } from "../core/errors.ts";
import type { EncoderOptions } from "../encoders/options.ts";
import type { QueryResult } from "../search/contact-sheet.ts";
import { evaluateWith, type SearchEvalOptions, type SearchEvaluation } from "../search/evaluate.ts";
import { Searcher, type SearchIndex, type SearchOptions } from "../search/searcher.ts";
import { findImages } from "../sources/image-files.ts";
import { exists } from "../storage/file.ts";
import { displayNameOf } from "../storage/locations.ts";
import { indexFolderOf } from "./indexing.ts";
import { Study } from "./study.ts";

export interface QueryOptions extends SearchOptions, EncoderOptions {
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

/**
 * Opens an index, or a study's. Close it when done.
 *
 * @param options Default: the encoder that the index records. Another is refused.
 */
export async function openIndex(path: string, options: EncoderOptions = {}): Promise<SearchIndex> {
  return Searcher.open(await indexFolderOf(path), options);
}

/** What is no file may be the id of one of the study's slides. */
async function locateSlides(path: string, inputs: readonly string[]): Promise<string[]> {
  const slides = (await Study.open(path))?.manifest.slides ?? [];
  return Promise.all(
    inputs.map(async (input) => {
      const slide = slides.find(({ id }) => id === input);
      return slide && !(await exists(input)) ? slide.location : input;
    }),
  );
}

/** Searches with each file, and with each in a folder. One bad file stops no other. */
export async function queryIndex(
  path: string,
  inputs: readonly string[],
  options: QueryOptions = {},
): Promise<QueryResult[]> {
  const index = await openIndex(path, options);
  try {
    const files = await findImages(await locateSlides(path, inputs));
    const results: QueryResult[] = [];
    for (const file of files) {
      options.signal?.throwIfAborted();
      const query = displayNameOf(file);
      try {
        results.push({ query, hits: await index.search(file, options) });
      } catch (error) {
        if (!(error instanceof HistoloomError) || hasCode(error, "invalid-argument")) throw error;
        results.push({ query, hits: [], error: (error as Error).message });
      }
      options.onProgress?.(results.length / files.length);
    }
    return results;
  } finally {
    await index.close();
  }
}

/** Scores how often the hits share a query's label, leaving out each query's patient. */
export async function evaluateIndex(
  path: string,
  options: SearchEvalOptions & EncoderOptions = {},
): Promise<SearchEvaluation> {
  const searcher = await Searcher.open(await indexFolderOf(path), options);
  return evaluateWith(searcher, options).finally(() => searcher.close());
}
