// Searching an index, or a study's.

import { HistoloomError, hasCode } from "../core/errors.ts";
import type { EncoderOptions } from "../encoders/options.ts";
import type { QueryResult } from "../search/contact-sheet.ts";
import { evaluateWith, type SearchEvalOptions, type SearchEvaluation } from "../search/evaluate.ts";
import { Searcher, type SearchIndex, type SearchOptions } from "../search/searcher.ts";
import { findImages } from "../sources/image-files.ts";
import { displayNameOf } from "../storage/locations.ts";
import { indexFolderOf } from "./indexing.ts";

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

/** Searches with each file, and with each in a folder. One bad file stops no other. */
export async function queryIndex(
  path: string,
  inputs: readonly string[],
  options: QueryOptions = {},
): Promise<QueryResult[]> {
  const index = await openIndex(path, options);
  try {
    const files = await findImages(inputs);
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
