import { checkChoice, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { CHALLENGE_MPP, INFLAMMATORY } from "./classes.ts";
import {
  asOfficial,
  type Froc,
  frocOf,
  judge,
  type Outcome,
  officialFrocOf,
  pool,
  ratesAbove,
} from "./froc.ts";
import { MATCHERS } from "./matching.ts";
import { areaWithin, detectionsIn, readPointFile, roisIn } from "./point-files.ts";
import { findPredictions, findTruths } from "./submissions.ts";
import { checkUnit, micronsPer, UNITS, type Unit } from "./units.ts";

export interface CellEvalOptions {
  /** Reproduce the faults of the challenge's scorer. */
  readonly official?: boolean;
  /** Default `current`. */
  readonly matcher?: keyof typeof MATCHERS;
  /** The challenge's two sets of margins, or one margin in microns. Default `scorer`. */
  readonly margins?: keyof typeof MARGINS | number;
  /** Of the truth. Default `mm`. */
  readonly unit?: Unit;
  /** Of the truth's pixels, in which its area always is. Default: the challenge's. */
  readonly mpp?: number;
}

type Rates = ReturnType<typeof ratesAbove>;

export interface CellScores extends Froc {
  readonly areaMm2: number;
  /** Of all detections, and of those above a probability of 0.4 and 0.9. */
  readonly all: Rates;
  readonly above40: Rates;
  readonly above90: Rates;
}

export interface CellEvaluation {
  /** By output, pooled over the cases. */
  readonly overall: Readonly<Record<string, CellScores>>;
  readonly cases: Readonly<Record<string, Readonly<Record<string, CellScores>>>>;
  /** Cases with a truth and no predictions, which are not scored. */
  readonly unscored: readonly string[];
}

/** In microns. */
const MARGINS = {
  scorer: new Map([["lymphocytes", 4]]),
  website: new Map([
    ["lymphocytes", 4],
    ["monocytes", 10],
    [INFLAMMATORY, 7.5],
  ]),
} as const;

export function marginOf(output: string, margins: CellEvalOptions["margins"] = "scorer"): number {
  return typeof margins === "number" ? margins : (MARGINS[margins].get(output) ?? 5);
}

async function compare(
  output: string,
  predicted: string,
  truthFile: string,
  options: CellEvalOptions,
): Promise<Outcome> {
  const { unit = "mm", mpp = CHALLENGE_MPP, matcher = "current", margins } = options;
  const truth = await readPointFile(truthFile);
  const truths = detectionsIn(truth, micronsPer(unit, mpp)).map(({ point }) => point);
  checkUnit(truthFile, truths, unit);
  const areaMm2 =
    (truth.area_rois === undefined
      ? areaWithin(roisIn(truth, micronsPer(unit, mpp)))
      : truth.area_rois * mpp ** 2) / 1e6;
  // A region smaller than one cell.
  if (areaMm2 < 1e-5)
    throw new HistoloomError(
      "corrupt",
      `${truthFile} has no annotated area. Give area_rois, in pixels².`,
    );

  const detections = detectionsIn(await readPointFile(predicted), 1000);
  try {
    checkUnit(
      predicted,
      detections.map(({ point }) => point),
      "mm",
    );
  } catch (cause) {
    throw new HistoloomError(
      "corrupt",
      `${predicted} seems to be in pixels, not millimetres. cells convert --to mm converts it.`,
      { cause },
    );
  }
  return {
    detections: judge(truths, detections, MATCHERS[matcher], marginOf(output, margins)),
    truths: truths.length,
    areaMm2,
  };
}

function checkOptions({
  unit = "mm",
  mpp = 1,
  matcher = "current",
  margins = "scorer",
}: CellEvalOptions): void {
  checkChoice("unit", unit, UNITS);
  checkPositive("mpp", mpp);
  checkChoice("matcher", matcher, Object.keys(MATCHERS));
  if (typeof margins === "number") checkPositive("The margin", margins);
  else checkChoice("margins", margins, Object.keys(MARGINS));
}

/**
 * Scores detections by FROC, precision and recall.
 *
 * @param predictions A folder that `detectCells` wrote, or one with the challenge's `predictions.json`.
 * @param truth A folder with `<case>_<output>.json`.
 */
export async function evaluateCells(
  predictions: string,
  truth: string,
  options: CellEvalOptions = {},
): Promise<CellEvaluation> {
  checkOptions(options);
  const predicted = await findPredictions(predictions);
  const offered = [...new Set([...predicted.values()].flatMap((files) => [...files.keys()]))];
  const truths = await findTruths(truth, offered);
  const outputs = offered.filter((output) =>
    [...truths.values()].some((files) => files.has(output)),
  );
  if (outputs.length === 0) {
    const message = `Nothing can be scored: ${predictions} must hold <case>/detected-<class>.json, and ${truth} <case>_<class>.json.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const outcomes: { name: string; output: string; outcome: Outcome }[] = [];
  for (const [name, files] of predicted) {
    for (const output of outputs) {
      const [mine, theirs] = [files.get(output), truths.get(name)?.get(output)];
      if (!mine || !theirs)
        throw new HistoloomError(
          "not-found",
          `${mine ? truth : predictions} has no ${output} for the case ${name}.`,
        );
      const outcome = await compare(output, mine, theirs, options);
      outcomes.push({ name, output, outcome: options.official ? asOfficial(outcome) : outcome });
    }
  }

  const scoresOf = (chosen: typeof outcomes): Record<string, CellScores> =>
    Object.fromEntries(
      outputs.map((output) => {
        const pooled = pool(
          chosen.filter((one) => one.output === output).map(({ outcome }) => outcome),
        );
        const [all, above40, above90] = [0, 0.4, 0.9].map((probability) =>
          ratesAbove(pooled, probability),
        );
        return [
          output,
          {
            ...(options.official ? officialFrocOf : frocOf)(pooled),
            areaMm2: pooled.areaMm2,
            all,
            above40,
            above90,
          },
        ];
      }),
    );
  return {
    overall: scoresOf(outcomes),
    cases: Object.fromEntries(
      [...predicted.keys()].map((name) => [
        name,
        scoresOf(outcomes.filter((one) => one.name === name)),
      ]),
    ),
    unscored: [...truths.keys()].filter((name) => !predicted.has(name)),
  };
}
