// Searching a database with each of its own members, or with a new slide or patch.

import { checkInteger } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import { boundsOf } from "../../core/geometry.ts";
import { mean } from "../../core/numbers.ts";
import { slideNameOf, withSlide } from "../../sources/open.ts";
import { type Retrieval, type RetrievalScores, scoreRetrievals } from "../../stats/retrieval.ts";
import { beginFile, writeAtomically } from "../../storage/atomic.ts";
import { type LabelOptions, openLabeller } from "../labels.ts";
import { chooseRanks, type RankOptions, requireLatents } from "./build.ts";
import { type CollectionOptions, collectionOf } from "./collections.ts";
import { checkComparable, type Item, type Owner, readDatabase } from "./database.ts";
import {
  type CoderOptions,
  type Latents,
  latentsOfSlide,
  signatureOf,
  withCoder,
} from "./latents.ts";
import { ALL_SITES, type Batch, forEachFile, planOf, type Watchers } from "./layout.ts";
import { cleanMosaic, type MosaicOptions, mosaicOf } from "./mosaic.ts";
import { readDebrisModel } from "./patch-filters.ts";
import { type BagHit, labelWeights, rankSlides } from "./ranking.ts";
import {
  formatResult,
  type PatchHit,
  type Result,
  readResults,
  type SlideHit,
  slideHitOf,
} from "./results.ts";
import { checkWalkOptions, KeyedItems, type WalkOptions } from "./walk.ts";

export interface RetrieveOptions
  extends CollectionOptions,
    WalkOptions,
    RankOptions,
    LabelOptions,
    Watchers {
  /** The hits that are kept or scored. Default 5, or 10 for the site `organ`. */
  readonly k?: number;
}

interface Retriever {
  readonly owners: readonly Owner[];
  /** Nothing of the query's own, or of its patient's, is found. */
  search(name: string, latents: Latents): Result["results"];
}

function kOf({ k, site }: RetrieveOptions): number {
  checkInteger("k", k ?? 1, 1);
  return k ?? (site === ALL_SITES ? 10 : 5);
}

function labelOf(owner: Pick<Owner, "site" | "diagnosis">, { site }: RetrieveOptions): string {
  return site === ALL_SITES ? owner.site : owner.diagnosis;
}

async function openRetriever(options: RetrieveOptions): Promise<Retriever> {
  checkWalkOptions(options);
  const collection = collectionOf(options);
  const database = await readDatabase(collection.database);
  const ranks = await chooseRanks(options, database.ranks);
  if (database.ranks && ranks.join() !== database.ranks.join())
    throw new HistoloomError(
      "invalid-argument",
      `${options.codebookSemantic} has other ranks than the database was built with. Leave it out.`,
    );
  const owners = [...new Set(database.items.map(({ owner }) => owner))];
  const labeller = await openLabeller(
    options,
    owners.map(({ name }) => ({ name, location: name })),
  );
  const patientOf = (name: string): string => labeller(name, name).patient ?? `the slide ${name}`;
  const patients = new Map(owners.map((owner) => [owner, patientOf(owner.name)]));
  const keyed = new KeyedItems(database.items);
  return {
    owners,
    search(name, { patches, maker }) {
      checkComparable(database, name, { maker, bits: patches[0]?.code.length });
      const patient = patientOf(name);
      const isEligible = ({ owner }: Item): boolean => patients.get(owner) !== patient;
      const bags = patches
        .map((patch) => signatureOf(patch, ranks))
        .map((query) =>
          keyed.search(query, isEligible, options).map((found) => slideHitOf(query.key, found)),
        );
      if (!collection.isOfPatches) return bags;
      return bags[0]
        .slice(0, kOf(options))
        .map((hit): PatchHit => [hit.hamming_dist, hit.diagnosis, hit.slide_name]);
    },
  };
}

function rank(
  results: Result["results"],
  weights: ReadonlyMap<string, number>,
  options: RetrieveOptions,
): BagHit[] {
  if (options.site === undefined)
    return (results as PatchHit[]).map(([distance, label, name]) => ({ name, label, distance }));
  const bags = (results as SlideHit[][]).map((hits) =>
    hits.map((hit) => ({
      name: hit.slide_name,
      label: labelOf(hit, options),
      distance: hit.hamming_dist,
    })),
  );
  return rankSlides(bags, weights);
}

/** Searches with each member, leaving out its patient, and writes the results and the time that each took. */
export async function searchDatabase(
  options: RetrieveOptions,
): Promise<Batch & { results: string; meanSeconds: number }> {
  const collection = collectionOf(options);
  const retriever = await openRetriever(options);
  const results = collection.results.replace(/\.pkl$/, ".jsonl");
  const times = new Map<string, number>();
  const file = await beginFile(results);
  try {
    const batch = await forEachFile(
      await collection.members("latents"),
      options,
      async (member) => {
        const [{ name }, started] = [member.owner, performance.now()];
        const hits = retriever.search(name, await requireLatents(member));
        times.set(name, (performance.now() - started) / 1000);
        await file.append(
          formatResult(name, { results: hits, label_query: labelOf(member.owner, options) }),
        );
      },
    );
    await file.commit();
    await writeAtomically(
      collection.speedLog,
      [...times].map(([name, seconds]) => `${name},${seconds.toFixed(4)}\n`).join(""),
    );
    return { ...batch, results, meanSeconds: mean([...times.values()]) };
  } finally {
    await file.discard();
  }
}

/** Ranks and scores what `searchDatabase` or SISH found. */
export async function evaluateResults(options: RetrieveOptions): Promise<RetrievalScores> {
  const { results: path } = collectionOf(options);
  // Every member was a query, so these are the database's counts.
  const labels: string[] = [];
  for await (const { label_query } of readResults(path)) labels.push(label_query);
  const weights = labelWeights(labels);
  const retrievals: Retrieval[] = [];
  for await (const { label_query, results } of readResults(path))
    retrievals.push({
      label: label_query,
      retrieved: rank(results, weights, options).map(({ label }) => label),
    });
  return scoreRetrievals(retrievals, kOf(options));
}

export interface NewQueryOptions extends RetrieveOptions, CoderOptions, MosaicOptions {
  readonly checkpoint: string;
  readonly debris?: string;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
}

/** Searches with slides, or for a set of patches with images, that need no label and no place in the folders. */
export async function queryDatabase(
  files: readonly string[],
  options: NewQueryOptions,
): Promise<{ query: string; hits: BagHit[] }[]> {
  const retriever = await openRetriever(options);
  const weights = labelWeights(retriever.owners.map((owner) => labelOf(owner, options)));
  const debris = options.debris === undefined ? undefined : await readDebrisModel(options.debris);
  return withCoder(options, async (coder) => {
    const answers: { query: string; hits: BagHit[] }[] = [];
    for (const file of files) {
      await withSlide(file, { mpp: options.mpp }, async (slide) => {
        let patches: Latents["patches"];
        if (options.site === undefined)
          patches = [
            await coder.latentOf(await slide.readRegion({ ...boundsOf(slide), rgb: true })),
          ];
        else {
          const plan = await planOf(slide);
          const [clean] = await cleanMosaic(
            slide,
            await mosaicOf(slide, plan, debris, options),
            plan.side,
          );
          patches = await latentsOfSlide(slide, clean, coder, options.signal);
        }
        const results = retriever.search(slideNameOf(file), { patches, maker: coder.maker });
        answers.push({
          query: slide.name,
          hits: rank(results, weights, options).slice(0, kOf(options)),
        });
      });
      options.onProgress?.(answers.length / files.length);
    }
    return answers;
  });
}
