// Which clinical keys may predict, and whether any gives the outcome away.

import { groupBy } from "../core/groups.ts";
import { mean } from "../core/numbers.ts";
import { keyOf } from "../formats/table-rows.ts";
import { rocArea } from "../stats/roc.ts";
import type { Config } from "./config.ts";
import type { ManifestRow } from "./manifest.ts";

export interface Predictors {
  readonly numeric: readonly string[];
  readonly categorical: readonly string[];
}

type Case = Pick<ManifestRow, "record" | "label">;

const OUTCOMES = ["BCR", "time_to_follow-up/BCR", "BCR_PSA", "label"];
const NOT_CLINICAL =
  /(^|_)(id|uuid|mrn|uri|url|path|file|filename)$|^(path_|patient$|name$|split$|fold$|unnamed)/;
/** CHIMERA codes these by numbers. */
const CATEGORIES = [
  "pT_stage",
  "positive_lymph_nodes",
  "capsular_penetration",
  "positive_surgical_margins",
  "invasion_seminal_vesicles",
  "lymphovascular_invasion",
  "earlier_therapy",
];
const SUSPICIOUS_AUC = 0.95;

/** Without lists in the configuration, a key is numeric if all its known values are numbers. */
export function choosePredictors(
  cases: readonly Case[],
  settings: Config["clinical"],
  warn: (warning: string) => void,
): Predictors {
  const [numeric, categorical, known] = [settings.numeric, settings.categorical, CATEGORIES].map(
    (keys) => keys.map(keyOf),
  );
  const barred = [...OUTCOMES, settings.label_key, settings.time_key, ...settings.exclude].map(
    keyOf,
  );
  const present = [...new Set(cases.flatMap(({ record }) => [...record.keys()]))].sort();
  const listed = [...numeric, ...categorical];
  for (const key of listed.filter((one) => barred.includes(one) || !present.includes(one)))
    warn(
      `${key} is left out, since ${barred.includes(key) ? "it is an outcome or is excluded" : "no patient has it"}.`,
    );

  const chosen = { numeric: [] as string[], categorical: [] as string[] };
  for (const key of present.filter(
    (one) =>
      !barred.includes(one) && (listed.length > 0 ? listed.includes(one) : !NOT_CLINICAL.test(one)),
  )) {
    const values = cases.flatMap(({ record }) => record.get(key) ?? []);
    const words = [
      ...new Set(values.filter((value) => typeof value === "string" && value !== "unknown")),
    ];
    const isNumeric =
      listed.length > 0 ? numeric.includes(key) : words.length === 0 && !known.includes(key);
    const levels = new Set(values).size;
    if (isNumeric && words.length > 0)
      warn(`${key} has values that are no numbers, such as "${words[0]}". They count as missing.`);
    if (!isNumeric && listed.length === 0 && levels > Math.max(10, cases.length / 2))
      warn(
        `${key} is left out: it has ${levels} values, and "${words[0]}" is no number. List it under clinical.numeric if it should be one.`,
      );
    else chosen[isNumeric ? "numeric" : "categorical"].push(key);
  }
  return chosen;
}

/** Names each key that by itself, or by being missing, all but separates the classes. */
export function findLeaks(cases: readonly Case[], { numeric, categorical }: Predictors): string[] {
  const areaOf = (some: readonly Case[], scoreOf: (one: Case) => number): number => {
    const area = rocArea(some.map((one) => ({ score: scoreOf(one), isPositive: one.label === 1 })));
    return Math.max(area, 1 - area);
  };
  return [...numeric, ...categorical].flatMap((key) => {
    const having = cases.filter(({ record }) => record.has(key));
    const levels = groupBy(having, ({ record }) => record.get(key));
    const rateOf = ({ record }: Case): number =>
      mean((levels.get(record.get(key)) as Case[]).map(({ label }) => label as number));
    // A few patients, or nearly as many levels as patients, separate by chance.
    const isTelling =
      having.length >= cases.length / 2 &&
      (numeric.includes(key) || levels.size <= having.length / 4);
    const byValue = isTelling
      ? areaOf(
          having,
          numeric.includes(key) ? ({ record }) => Number(record.get(key)) || 0 : rateOf,
        )
      : 0;
    const byAbsence = areaOf(cases, ({ record }) => Number(record.has(key)));
    const [what, area] =
      byValue >= SUSPICIOUS_AUC ? [key, byValue] : [`Whether ${key} is missing`, byAbsence];
    return area >= SUSPICIOUS_AUC
      ? `Possible outcome leakage: ${what} alone has an AUROC of ${area.toFixed(2)}. If it was recorded after the outcome, list ${key} under clinical.exclude.`
      : [];
  });
}
