// `multiscale train`: from tables or from a folder for each class, to a regressor or a classifier.

import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { range } from "../core/groups.ts";
import type { EncoderChoice } from "../encoders/options.ts";
import type { TrainingControls } from "../nn/training/options.ts";
import type { TrainResult } from "../nn/training/train.ts";
import { withSlide } from "../sources/open.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf } from "../storage/locations.ts";
import { type NetworkCard, type PatchCard, writeCard } from "./card.ts";
import { fitProbe } from "./class-folders.ts";
import { type Examples, readFolders, readTables, refuse } from "./examples.ts";
import { fitNetwork, type Recipe } from "./fit-network.ts";
import { CNNS } from "./network.ts";
import { type PatchReport, testPatchModel } from "./score.ts";
import { checkMagnifications, findTable } from "./tables.ts";

export interface PatchTrainOptions extends Partial<Recipe>, TrainingControls, EncoderChoice {
  /** Learn the magnification, and not a class. */
  readonly regressor?: boolean;
  /** Highest first. Several make a multi-scale classifier. Default 10, or 20, 10 and 5 for a regressor. */
  readonly magnifications?: readonly number[];
  /** The backbone to train. Default `resnet34` for tables. Folders get logistic regression on `encoder` instead. */
  readonly cnn?: string;
  /** How many classes the tables have. Default 5. */
  readonly classes?: number;
  /** Put a narrow linear layer before the head. */
  readonly embedding?: boolean;
  readonly dropout?: number;
  /** Default: what the tables hold. */
  readonly region?: "upper_region" | "multi_center" | "multicenter";
  /** Default `features`. */
  readonly combine?: NetworkCard["combine"];
  /** Of the branches' own losses: one for all, or one each. Default 1 for upper regions, and 0 for shared centres. */
  readonly branchWeights?: readonly number[];
  /** Microns per pixel of the tiles, for mapping slides. */
  readonly tileMpp?: number;
  onWarning?(warning: string): void;
}

export interface PatchTraining {
  readonly card: PatchCard;
  /** Absent for logistic regression. */
  readonly training?: TrainResult;
  /** On `test.csv`, if there is one. */
  readonly report?: PatchReport;
}

function recipeOf(options: PatchTrainOptions): Recipe {
  const {
    epochs = 10,
    batchSize = options.regressor ? 512 : 64,
    optimizer = options.cnn === "light" ? "muon" : "adam",
    lr = optimizer === "muon" ? 0.01 : 0.001,
    lossFunction = "l1loss",
    seed = 0,
    maxMinutes,
    weights,
  } = options;
  checkInteger("epochs", epochs, 1);
  checkInteger("batchSize", batchSize, 1);
  checkPositive("lr", lr);
  checkChoice("optimizer", optimizer, ["adam", "sgd", "muon"]);
  checkChoice("lossFunction", lossFunction, ["l1loss", "mseloss"]);
  return { epochs, batchSize, lr, optimizer, lossFunction, seed, maxMinutes, weights };
}

function architectureOf(
  { training: [{ paths, labels }] }: Examples,
  options: PatchTrainOptions,
): Omit<NetworkCard, "classes" | "magnifications" | "tileSide"> {
  const {
    cnn: backbone = "resnet34",
    inputSize: side = 224,
    dropout = 0,
    combine = "features",
    region,
  } = options;
  const [branches, isUpper] = [paths.length, labels.length > 1];
  const weights = options.branchWeights ?? [Number(isUpper)];
  checkChoice("cnn", backbone, Object.keys(CNNS));
  checkChoice("combine", combine, ["features", "predictions"]);
  checkInteger("inputSize", side, 32);
  checkShare("dropout", dropout);
  if (options.encoder)
    refuse(
      "An encoder is for logistic regression on class folders. To train a network, give its backbone as --cnn.",
    );
  if (region && (region === "upper_region") !== isUpper)
    refuse(
      `The tables have ${labels.length} label(s) in a row, so they are not of the kind ${region}.`,
    );
  if (![1, branches].includes(weights.length) || !weights.every((weight) => weight >= 0))
    refuse(`Give one branch weight or ${branches}, none negative.`);
  return {
    task: options.regressor ? "regressor" : "classifier",
    backbone,
    side,
    embeddingWidth: options.embedding ? (backbone === "resnet50" ? 256 : 128) : undefined,
    dropout,
    branches,
    combine,
    branchWeights: branches > 1 ? range(branches).map((i) => weights[i] ?? weights[0]) : [0],
  };
}

/**
 * @param input A folder with `train.csv`, `valid.csv` and perhaps `test.csv`, or with a folder of tiles for each class.
 * @param folder Becomes the model. A training there is resumed.
 */
export async function trainPatchModel(
  input: string,
  folder: string,
  options: PatchTrainOptions = {},
): Promise<PatchTraining> {
  const { regressor, region, combine, device, threads, signal, onProgress } = options;
  const { magnifications = regressor ? [20, 10, 5] : region || combine ? [10, 5] : [10] } = options;
  checkMagnifications(magnifications);
  checkPositive("tileMpp", options.tileMpp ?? 1);
  if (regressor && magnifications.length < 2)
    refuse("A regressor needs two magnifications or more.");
  if (!(await isFolder(input)))
    refuse(
      `${displayNameOf(input)} is no folder. Give the folder of the tables, or of the classes' folders.`,
    );
  const hasTables =
    magnifications.length > 1 || (await findTable(input, "train", magnifications)) !== undefined;
  const examples = await (hasTables
    ? readTables(input, magnifications, options)
    : readFolders(input, options));
  const [tileSide, recorded] = await withSlide(
    examples.training[0].paths[0],
    {},
    async ({ width, mpp }) => [width, mpp] as const,
  );
  const tiles = {
    classes: examples.classes,
    magnifications: examples.magnifications,
    tileSide,
    tileMpp: options.tileMpp ?? recorded,
  };
  if (!hasTables && !options.cnn) {
    const card = {
      ...tiles,
      ...(await fitProbe(examples.training, { ...options, onProgress: undefined })),
    };
    await writeCard(folder, card);
    return { card };
  }
  const card = { ...tiles, ...architectureOf(examples, options) };
  if (!options.weights && card.backbone !== "light")
    options.onWarning?.(
      `${card.backbone} starts from random weights. Give ImageNet's with --weights.`,
    );
  const training = await fitNetwork(card, examples, folder, recipeOf(options), {
    device,
    threads,
    signal,
    onProgress,
  });
  await writeCard(folder, card);
  return {
    card,
    training,
    report: examples.test
      ? await testPatchModel(folder, [examples.test], { device, threads, signal })
      : undefined,
  };
}
