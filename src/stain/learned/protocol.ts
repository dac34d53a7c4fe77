// Does normalising help the classifier? Every test patch is scored once, as it is and after each normaliser.

import { join } from "node:path";
import { checkInteger } from "../../core/checks.ts";
import { range } from "../../core/groups.ts";
import { html, type Markup } from "../../core/html.ts";
import { mean } from "../../core/numbers.ts";
import { createRaster, paste, type RgbImage } from "../../core/raster.ts";
import { formatCsv } from "../../formats/csv.ts";
import { encodeImage } from "../../formats/images.ts";
import { dscsi, ssim } from "../../imaging/similarity.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import { averagePrecision, confusionMatrix } from "../../stats/classification.ts";
import { plotRoc, SERIES_COLOURS } from "../../stats/classifier-plots.ts";
import { rocArea, rocCurve, type Scored } from "../../stats/roc.ts";
import { writeAtomically, writeJson } from "../../storage/atomic.ts";
import { displayNameOf } from "../../storage/locations.ts";
import type { InstantMethod, StainTarget } from "../methods.ts";
import { fitStain, normaliseImage } from "../normalise.ts";
import { stainTarget } from "../target.ts";
import { readClassifier, withJudge } from "./classifier.ts";
import {
  checkDisjoint,
  lackingLabels,
  type PatchFolders,
  readForClassifier,
  readSplit,
} from "./patch-sets.ts";

const FORMAT_VERSION = 1;
const BASELINE = "baseline";

export interface StainTestOptions
  extends DeviceOptions,
    Pick<PatchFolders, "tumor" | "normal" | "annotations"> {
  readonly classifier: string;
  /** Trained generators. */
  readonly models?: readonly string[];
  /** Instant methods, and their target. */
  readonly methods?: readonly InstantMethod[];
  readonly target?: string;
  /** Save a panel every so many steps. A step is a patch of each folder. */
  readonly panelEvery?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

/** A figure that the patches leave undefined is NaN. */
export interface StainScores {
  /** `baseline`, or the method. */
  readonly name: string;
  readonly accuracy: number;
  readonly precision: number;
  readonly recall: number;
  readonly averagePrecision: number;
  readonly auc: number;
  /** The means between each patch and what the classifier saw. */
  readonly ssim: number;
  readonly dscsi: number;
}

/** `score` is the log of the odds of tumour, which ranks as the probability does and never saturates. */
interface Outcome extends Scored {
  readonly ssim: number;
  readonly dscsi: number;
}

interface Entrant {
  readonly name: string;
  readonly target?: StainTarget;
  readonly outcomes: Outcome[];
}

async function entrantsOf({
  models = [],
  methods = [],
  target,
}: StainTestOptions): Promise<Entrant[]> {
  const entrants: Entrant[] = [{ name: BASELINE, outcomes: [] }];
  for (const choice of [
    ...methods.map((method) => ({ method, target })),
    ...models.map((model) => ({ model })),
  ]) {
    const found = await stainTarget(choice);
    const alike = entrants.filter((other) => other.target?.method === found.method).length;
    entrants.push({
      name: alike ? `${found.method}-${alike + 1}` : found.method,
      target: found,
      outcomes: [],
    });
  }
  return entrants;
}

function scoresOf({ name, outcomes }: Entrant): StainScores {
  const [[rejected, falseAlarms], [misses, hits]] = confusionMatrix(
    outcomes.map(({ isPositive }) => Number(isPositive)),
    outcomes.map(({ score }) => Number(score > 0)),
    2,
  );
  return {
    name,
    accuracy: (rejected + hits) / outcomes.length,
    precision: hits / (hits + falseAlarms),
    recall: hits / (hits + misses),
    averagePrecision: averagePrecision(outcomes),
    auc: rocArea(outcomes),
    ssim: mean(outcomes.map((outcome) => outcome.ssim)),
    dscsi: mean(outcomes.map((outcome) => outcome.dscsi)),
  };
}

async function plotEntrants(entrants: readonly Entrant[]): Promise<Markup> {
  const plot = await plotRoc(entrants.map(({ outcomes }) => rocCurve(outcomes)));
  const legend = entrants.map(
    ({ name, outcomes }, i) =>
      html`<text x="330" y="${32 + 18 * i}" fill="${SERIES_COLOURS[i % SERIES_COLOURS.length]}">${name}, AUC ${rocArea(outcomes).toFixed(3)}</text>`,
  );
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="500" height="300" font-family="sans-serif" font-size="12"><rect width="500" height="300" fill="white"/>${plot}${legend}</svg>`;
}

/** The originals above, and what became of them below. */
async function savePanel(path: string, rows: readonly (readonly RgbImage[])[]): Promise<void> {
  const side = Math.max(...rows[0].flatMap(({ width, height }) => [width, height]));
  const panel = createRaster({ width: side * rows[0].length, height: 2 * side }, 3, "uint8", 255);
  for (const [y, row] of rows.entries())
    for (const [x, image] of row.entries()) paste(panel, image, x * side, y * side);
  await writeAtomically(path, await encodeImage(panel as RgbImage, "png"));
}

/**
 * Writes `metrics.json`, `predictions.csv`, `roc.svg` and perhaps `panels/`. The baseline comes first.
 *
 * @param patches A folder with `tumor_test` and `normal_test`.
 */
export async function testStainTransfer(
  patches: string | undefined,
  folder: string,
  options: StainTestOptions,
): Promise<StainScores[]> {
  const { panelEvery, signal, onProgress } = options;
  checkInteger("The steps between panels", panelEvery ?? 1, 1);
  const groups = await readSplit(patches, "test", options);
  if (groups === undefined) throw lackingLabels(patches, "test");
  checkDisjoint(await readSplit(patches, "train", {}), groups, "test");
  const [classifier, entrants] = [
    await readClassifier(options.classifier),
    await entrantsOf(options),
  ];
  const steps = range(Math.max(...groups.map(({ length }) => length))).map((i) =>
    groups.flatMap((group) => group[i] ?? []),
  );

  await withJudge(classifier, options, async (judge) => {
    for (const [i, step] of steps.entries()) {
      signal?.throwIfAborted();
      const originals = await Promise.all(step.map(readForClassifier));
      for (const { name, target, outcomes } of entrants) {
        const seen: RgbImage[] = [];
        for (const [k, original] of originals.entries()) {
          const image = target
            ? await normaliseImage(original, fitStain(original, target), options)
            : original;
          const likeness = { ssim: ssim(original, image), dscsi: dscsi(original, image) };
          outcomes.push({
            ...likeness,
            score: await judge(image),
            isPositive: step[k].isTumour === true,
          });
          seen.push(image);
        }
        if (target && panelEvery && (i + 1) % panelEvery === 0)
          await savePanel(join(folder, "panels", name, `1_${i + 1}.png`), [originals, seen]);
      }
      onProgress?.((i + 1) / steps.length);
    }
  });

  const rows = steps.flat().map(({ path, slide, isTumour }, i) => ({
    patch: displayNameOf(path),
    slide,
    label: Number(isTumour),
    ...Object.fromEntries(
      entrants.map(({ name, outcomes }) => [name, 1 / (1 + Math.exp(-outcomes[i].score))]),
    ),
  }));
  const scores = entrants.map(scoresOf);
  const columns = Object.keys(rows[0]) as (keyof (typeof rows)[0])[];
  await writeAtomically(join(folder, "predictions.csv"), formatCsv(rows, columns));
  await writeAtomically(join(folder, "roc.svg"), (await plotEntrants(entrants)).text);
  await writeJson(join(folder, "metrics.json"), {
    formatVersion: FORMAT_VERSION,
    patches: rows.length,
    scores,
  });
  return scores;
}
