// How well the labels of a query's hits agree with its own.

import { commonest, groupBy, mapValues } from "../core/groups.ts";
import { mean, sum } from "../core/numbers.ts";

export interface Retrieval {
  readonly label: string;
  /** The labels of its hits, nearest first. */
  readonly retrieved: readonly string[];
}

export interface RetrievalRates {
  readonly queries: number;
  /** mMV@k: the share of queries whose commonest retrieved label is right. */
  readonly majority: number;
  /** mAP@k. */
  readonly precision: number;
}

export interface RetrievalScores extends RetrievalRates {
  readonly k: number;
  readonly byLabel: Readonly<Record<string, RetrievalRates>>;
  /** With each label counting the same. */
  readonly macro: Omit<RetrievalRates, "queries">;
  /** By true label, the number of queries that each label won; `""` where none did. */
  readonly confusion: Readonly<Record<string, Readonly<Record<string, number>>>>;
}

/** A tie goes to the label seen first. In a short list, the winner still needs half of k. */
function majorityOf(retrieved: readonly string[], k: number): string | undefined {
  const top = retrieved.slice(0, k);
  const winner = commonest(top);
  const votes = top.filter((label) => label === winner).length;
  return top.length === k || votes >= Math.ceil(k / 2) ? winner : undefined;
}

function averagePrecision({ label, retrieved }: Retrieval, k: number): number {
  const ranks = retrieved.slice(0, k).flatMap((found, i) => (found === label ? i + 1 : []));
  return sum(ranks.map((rank, i) => (i + 1) / rank)) / k;
}

export function scoreRetrievals(retrievals: readonly Retrieval[], k: number): RetrievalScores {
  const ratesOf = (some: readonly Retrieval[]): RetrievalRates => ({
    queries: some.length,
    majority: mean(some.map(({ label, retrieved }) => Number(majorityOf(retrieved, k) === label))),
    precision: mean(some.map((one) => averagePrecision(one, k))),
  });
  const groups = Object.fromEntries(
    [...groupBy(retrievals, ({ label }) => label)].sort(([a], [b]) => (a < b ? -1 : 1)),
  );
  const byLabel = mapValues(groups, ratesOf);
  const macroOf = (rate: "majority" | "precision"): number =>
    mean(Object.values(byLabel).map((rates) => rates[rate]));
  const winnersOf = (some: readonly Retrieval[]): Record<string, number> =>
    mapValues(
      Object.fromEntries(groupBy(some, ({ retrieved }) => majorityOf(retrieved, k) ?? "")),
      ({ length }) => length,
    );
  return {
    k,
    ...ratesOf(retrievals),
    macro: { majority: macroOf("majority"), precision: macroOf("precision") },
    byLabel,
    confusion: mapValues(groups, winnersOf),
  };
}
