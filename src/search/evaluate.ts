import { HistoloomError } from "../core/errors.ts";
import { findImages } from "../sources/image-files.ts";
import { type Retrieval, type RetrievalScores, scoreRetrievals } from "../stats/retrieval.ts";
import { absoluteLocation, fileNameOf } from "../storage/locations.ts";
import { folderLabelOf, type LabelOptions, openLabeller } from "./labels.ts";
import type { Entry } from "./manifest.ts";
import type { Searcher, SearchOptions } from "./searcher.ts";

export interface SearchEvalOptions
  extends LabelOptions,
    Pick<SearchOptions, "k" | "exact" | "mpp"> {
  /** Labelled files or folders to search with. Default: each entry of the index. */
  readonly queries?: readonly string[];
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export interface SearchEvaluation extends RetrievalScores {
  /** Of one query, its encoding included. */
  readonly meanSeconds: number;
  /** The queries whose patient is not known. Each was kept only from finding itself. */
  readonly withoutPatient: number;
  /** The entries and queries that were left out, since the table labels others but not them. */
  readonly unlabelled: number;
}

type Subject = Pick<Entry, "name" | "location" | "label" | "patient">;

/** No query finds itself, or anything of its patient's. */
export async function evaluateWith(
  searcher: Searcher,
  options: SearchEvalOptions,
): Promise<SearchEvaluation> {
  const { k = 5, exact, mpp } = options;
  const { entries } = searcher.archive.manifest;
  const outside = (options.queries?.length ? await findImages(options.queries) : undefined)?.map(
    (file): Subject => ({
      name: fileNameOf(file),
      location: absoluteLocation(file),
      label: folderLabelOf(file),
    }),
  );
  const labeller = await openLabeller(options, [...entries, ...(outside ?? [])]);
  const withFacts = <Kind extends Subject>(subject: Kind): Kind => {
    const { label = subject.label, patient } = labeller(subject.name, subject.location);
    const isTold = options.labels !== undefined || options.patientPattern !== undefined;
    return {
      ...subject,
      label,
      patient: isTold ? (patient ?? subject.patient) : (subject.patient ?? patient),
    };
  };
  /** Beside a table's labels, the name of a folder would count as a class of its own. */
  const labelledAmong = <Kind extends Subject>(subjects: readonly Kind[]): Kind[] => {
    const listed = subjects.filter(({ name, location }) => labeller(name, location).label);
    return (listed.length > 0 ? listed : subjects).map(withFacts);
  };
  const known = new Map(labelledAmong(entries).map((entry) => [entry.id, entry]));
  const queries = outside ? labelledAmong(outside) : [...known.values()];
  if (queries.length === 0)
    throw new HistoloomError(
      "invalid-argument",
      `${searcher.archive.folder} is empty. Add to it first.`,
    );

  const retrievals: Retrieval[] = [];
  const started = performance.now();
  for (const query of queries) {
    options.signal?.throwIfAborted();
    const accepts = ({ id, location }: Entry): boolean =>
      known.has(id) &&
      location !== query.location &&
      (query.patient === undefined || known.get(id)?.patient !== query.patient);
    const matches = await (outside
      ? searcher.matchFile(query.location, { k, exact, mpp, accepts })
      : searcher.matchEntry(query as Entry, { k, exact, accepts }));
    retrievals.push({
      label: query.label,
      retrieved: matches.map(({ entry }) => (known.get(entry.id) as Entry).label),
    });
    options.onProgress?.(retrievals.length / queries.length);
  }
  return {
    ...scoreRetrievals(retrievals, k),
    meanSeconds: (performance.now() - started) / 1000 / queries.length,
    withoutPatient: queries.filter(({ patient }) => patient === undefined).length,
    unlabelled: entries.length - known.size + (outside ? outside.length - queries.length : 0),
  };
}
