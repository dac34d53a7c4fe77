import { join } from "node:path";
import { checkChoice, checkInteger, checkPositive } from "../../core/checks.ts";
import { mean } from "../../core/numbers.ts";
import type { Tensor } from "../../core/tensor.ts";
import { writeTorchTensors } from "../../formats/torch/write.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import { accuracy, crossEntropy } from "../../nn/losses.ts";
import { sgd } from "../../nn/optimisers.ts";
import { EMPTY_TALLY, meansOf, tally } from "../../nn/training/journal.ts";
import type { Metrics, Task } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import type { Weights } from "../../nn/weights.ts";
import { linkAtomically } from "../../storage/atomic.ts";
import {
  type Classifier,
  classify,
  MIN_CLASSIFIED_SIDE,
  readClassifier,
  withJudge,
  withNumberedParts,
} from "./classifier.ts";
import { type Field, fieldsOf } from "./dataset.ts";
import {
  checkDisjoint,
  lackingLabels,
  type PatchGroups,
  readForClassifier,
  readSplit,
} from "./patch-sets.ts";
import { lengthOf, type PatchTrainOptions, StepLog, sourceOf, ungrouped } from "./training.ts";

const STEPS_PER_ROW = 40;
const EPOCHS_PER_SNAPSHOT = 3;

export interface ClassifierTrainOptions extends PatchTrainOptions {
  /** torchvision's ImageNet ResNet-34, or an earlier classifier. Default: random weights. */
  readonly weights?: string;
  /** What makes a checkpoint the best: the least validation `loss` (default) or the highest `accuracy`. */
  readonly select?: "loss" | "accuracy";
}

function validate(
  classifier: Classifier,
  groups: PatchGroups,
  options: DeviceOptions,
): Promise<Metrics> {
  return withJudge(classifier, options, async (judge) => {
    const margins: number[] = [];
    for (const patch of groups.flat())
      margins.push((patch.isTumour ? 1 : -1) * (await judge(await readForClassifier(patch))));
    return {
      loss: mean(
        margins.map((margin) => Math.max(0, -margin) + Math.log1p(Math.exp(-Math.abs(margin)))),
      ),
      accuracy: mean(margins.map((margin) => Number(margin > 0))),
    };
  });
}

/** A plain ResNet fills all but the last layer. */
function initialFrom({ weights }: Classifier): Record<string, Weights> {
  const isWhole = [...weights.tensors.keys()].some((name) => name.endsWith("classifier.weight"));
  return { [isWhole ? "" : "features"]: weights };
}

/**
 * Trains the classifier that a generator is trained against and tested with. Beside the trainer's
 * files, `folder` gets DSCSI-GAN's: `train.ckpt`, `best.ckpt` and `TranResnet34_params_<epoch>.pkl`.
 *
 * @param patches A folder with `tumor_train` and `normal_train`, and perhaps the two for `valid`.
 */
export async function trainStainClassifier(
  patches: string | undefined,
  folder: string,
  { weights: from, ...options }: ClassifierTrainOptions = {},
): Promise<TrainResult> {
  const start = from === undefined ? undefined : await readClassifier(from);
  const {
    width = start?.width ?? 64,
    patchSize = 256,
    batchSize = 4,
    rate = 2e-4,
    select = "loss",
    jitter = 0,
  } = options;
  checkInteger("width", width, 1);
  checkInteger("patchSize", patchSize, MIN_CLASSIFIED_SIDE);
  checkPositive("rate", rate);
  checkChoice("select", select, ["loss", "accuracy"]);
  const [groups, valid] = [
    await readSplit(patches, "train", options),
    await readSplit(patches, "valid", options),
  ];
  if (groups === undefined) throw lackingLabels(patches, "train");
  checkDisjoint(groups, valid, "valid");

  const data = { groups, side: patchSize, jitter };
  const task: Task<Field> = {
    inputs: fieldsOf(data),
    step({ jittered, label }, scope, minimise) {
      const [{ logits }, labels] = [classify(ungrouped(jittered), scope, width), ungrouped(label)];
      const loss = crossEntropy(logits, labels);
      minimise(loss, sgd({ rate, momentum: 0.9, weightDecay: 1e-5 }));
      return { loss, accuracy: accuracy(logits, labels) };
    },
  };
  const { epochOf, ...length } = lengthOf(groups, batchSize, options, { epochs: 50 });
  const log = await StepLog.open(folder, "classifier");
  let recent = EMPTY_TALLY;
  return train(task, {
    ...options,
    ...length,
    folder,
    data: sourceOf(data),
    validation: valid && ((weights) => validate({ width, weights }, valid, options)),
    select: { metric: select, goal: select === "loss" ? "min" : "max" },
    initial: start ? initialFrom(start) : {},
    config: { model: "stain-classifier", width, patchSize, rate, jitter },
    async onEvaluation({ step }, model, isBest) {
      const [epoch, tensors] = [
        epochOf(step),
        withNumberedParts(model as ReadonlyMap<string, Tensor>),
      ];
      await writeTorchTensors(join(folder, "train.ckpt"), tensors, { epoch, step });
      if (isBest) await linkAtomically(join(folder, "train.ckpt"), join(folder, "best.ckpt"));
      if (epoch % EPOCHS_PER_SNAPSHOT === 0)
        await writeTorchTensors(join(folder, `TranResnet34_params_${epoch}.pkl`), tensors);
    },
    onProgress(progress) {
      const { step, metrics, evaluation } = progress;
      const write = (split: string, { loss, accuracy }: Metrics): void =>
        log.append(epochOf(step), step, [split, loss, accuracy]);
      log.before(step);
      recent = tally(recent, metrics);
      if (step % STEPS_PER_ROW === 0) {
        write("train", meansOf(recent));
        recent = EMPTY_TALLY;
      }
      if (evaluation?.validation) write("valid", evaluation.validation);
      options.onProgress?.(progress);
    },
  });
}
