import { HistoloomError } from "../../core/errors.ts";
import { packagePath } from "../../core/package.ts";
import { crossEntropy } from "../../nn/losses.ts";
import { add, mul, square } from "../../nn/ops/arithmetic.ts";
import { sum } from "../../nn/ops/reductions.ts";
import { adam, sgd } from "../../nn/optimisers.ts";
import type { DataSource } from "../../nn/training/loader.ts";
import type { TrainingControls } from "../../nn/training/options.ts";
import type { Task } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import { digestOf } from "../../nn/weights.ts";
import { slideNameOf } from "../../sources/open.ts";
import { holdOut } from "../../stats/folds.ts";
import { displayNameOf, joinLocation } from "../../storage/locations.ts";
import { CARD_FORMAT, type ModelCard } from "../card.ts";
import { type LabelledSlide, surveyLabels } from "../labelled-set.ts";
import { type HookNetSpec, hookNet, outputSideOf } from "../networks/hooknet.ts";
import { findPairs } from "../pairs.ts";
import { invalidSetting, readSettings, type SettingsSource } from "../settings.ts";
import type { Pair } from "../truth.ts";
import { hookNetSpecOf, TRAINING_KEYS, type TrainingConfig } from "./config.ts";
import type { PairData } from "./dataset.ts";

const VALIDATION = { share: 0.2, batches: 32 };

export function hookNetTask(
  spec: HookNetSpec,
  classes: number,
  config: Pick<TrainingConfig, "loss_weights" | "l2_lambda" | "opt_name" | "learning_rate">,
): Task<"target" | "context" | "targetLabels" | "contextLabels"> {
  const images = { shape: [3, spec.side, spec.side] };
  const labels = { shape: [outputSideOf(spec), outputSideOf(spec)], type: "int32" } as const;
  const [targetWeight, contextWeight] = config.loss_weights;
  return {
    inputs: { target: images, context: images, targetLabels: labels, contextLabels: labels },
    step(batch, scope, minimise) {
      const logits = hookNet(batch, scope, spec, classes);
      const fine = mul(crossEntropy(logits.target, batch.targetLabels), targetWeight);
      const error =
        contextWeight > 0
          ? add(fine, mul(crossEntropy(logits.context, batch.contextLabels), contextWeight))
          : fine;
      const loss = scope.variables
        .filter(
          ({ name }) =>
            name.endsWith("conv.weight") && (spec.merge !== "none" || name.startsWith("target")),
        )
        .reduce(
          (total, { current }) => add(total, mul(sum(square(current)), config.l2_lambda)),
          error,
        );
      minimise(loss, (config.opt_name === "sgd" ? sgd : adam)({ rate: config.learning_rate }));
      return { loss };
    },
  };
}

async function splitPairs({
  data_path,
  validation_path,
  seed,
}: TrainingConfig): Promise<[training: Pair[], validation: Pair[]]> {
  const pairsIn = (folder: string): Promise<Pair[]> =>
    findPairs(joinLocation(folder, "images"), joinLocation(folder, "masks"));
  const all = await pairsIn(data_path);
  const names = all.map(({ image }) => slideNameOf(image));
  if (validation_path) {
    const held = await pairsIn(validation_path);
    const twice = held.map(({ image }) => slideNameOf(image)).find((name) => names.includes(name));
    if (twice)
      throw invalidSetting(
        `The slide ${twice} is in both data_path and validation_path. Keep it in one.`,
      );
    return [all, held];
  }
  if (all.length < 2)
    throw invalidSetting(
      `${data_path} has one slide, and none to validate on. Add another, or give validation_path.`,
    );
  const isHeld = holdOut(
    names.map((group) => ({ group })),
    VALIDATION.share,
    seed,
  );
  return [all.filter((_, i) => !isHeld[i]), all.filter((_, i) => isHeld[i])];
}

function checkSlides(
  slides: readonly LabelledSlide[],
  ids: readonly number[],
  most: number = Infinity,
): void {
  for (const { image, truth, mpp, presence } of slides) {
    if (mpp === undefined)
      throw new HistoloomError(
        "mpp-unknown",
        `${displayNameOf(image)} records no pixel size. Give its microns per pixel as mpp.`,
      );
    const present = ids.filter((_, label) => presence[label].area > 0);
    if (present.length === 0)
      throw invalidSetting(`${displayNameOf(truth)} labels nothing. Take that slide out.`);
    if (present.some((id) => id > most))
      throw invalidSetting(
        `The mask ${displayNameOf(truth)} holds the value ${present.at(-1)}, but n_classes is ${most}.`,
      );
  }
}

/** Trains on slides and their masks, in which 0 is unlabelled and the classes count from 1. */
export async function trainHookNet(
  source: SettingsSource,
  controls: TrainingControls = {},
): Promise<TrainResult> {
  const config = await readSettings(source, TRAINING_KEYS);
  const network = hookNetSpecOf(config);
  const [training, validation] = await splitPairs(config);
  const { slides, classes, coding } = await surveyLabels([...training, ...validation], {
    mpp: config.mpp,
    labelMap: config.label_map,
    ignore: [0],
    binary: false,
    signal: controls.signal,
  });
  checkSlides(slides, coding.ids, config.n_classes);
  const [mpp] = config.resolutions;
  const scale = { mpp, downsample: mpp / (slides[0].mpp as number) };
  const card: ModelCard = { ...CARD_FORMAT, network, classes, coding, ...scale };
  const pairsFrom = (part: readonly LabelledSlide[], batches: number): DataSource => ({
    module: packagePath("dist/segment/hooknet/dataset.js"),
    options: {
      slides: part,
      coding,
      network,
      scale,
      size: Math.max(classes.length, batches * config.batch_size),
    } satisfies PairData,
  });
  const { epochs, max_minutes: maxMinutes, output_path: folder, ...recipe } = config;
  return train(hookNetTask(network, classes.length, config), {
    ...controls,
    folder,
    data: pairsFrom(slides.slice(0, training.length), config.steps),
    validation: pairsFrom(
      slides.slice(training.length),
      Math.min(config.steps, VALIDATION.batches),
    ),
    batchSize: config.batch_size,
    steps: epochs * config.steps,
    evaluateEvery: config.steps,
    maxMinutes,
    seed: config.seed,
    config: {
      ...card,
      recipe,
      data: await digestOf(
        slides.map(({ image, presence }) => [slideNameOf(image), presence]),
        [],
      ),
    },
  });
}
