// What the classifier's training and a generator's share: epochs, data and the log of steps.

import { appendFileSync, existsSync, readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { checkInteger } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import { packagePath } from "../../core/package.ts";
import type { Value } from "../../nn/graph.ts";
import { reshape } from "../../nn/ops/shapes.ts";
import type { DataSource } from "../../nn/training/loader.ts";
import type { TrainOptions } from "../../nn/training/options.ts";
import { createFolder } from "../../storage/atomic.ts";
import { epochSizeOf, type PatchData } from "./dataset.ts";
import type { PatchFolders, PatchGroups } from "./patch-sets.ts";

/** When the length is not in epochs, they may be a few steps each, and too many to save. */
const MIN_STEPS_BETWEEN_SAVES = 250;
const MAX_JITTER = 3;

export interface PatchTrainOptions
  extends PatchFolders,
    Pick<
      TrainOptions,
      "steps" | "maxMinutes" | "seed" | "device" | "threads" | "signal" | "onProgress"
    > {
  readonly epochs?: number;
  /** The patches that a step takes from each folder. */
  readonly batchSize?: number;
  readonly rate?: number;
  /** The channels of the network's first layer. */
  readonly width?: number;
  /** Default 256. Larger patches are cropped at random. */
  readonly patchSize?: number;
  /** The strength of random stain changes to the network's input, from 0 (default) to 3. */
  readonly jitter?: number;
}

export interface Length extends Pick<TrainOptions, "steps" | "evaluateEvery" | "batchSize"> {
  readonly stepsPerEpoch: number;
  /** Both count from 1. */
  epochOf(step: number): number;
}

/** @param usual The length if the options give none. */
export function lengthOf(
  groups: PatchGroups,
  batchSize: number,
  options: PatchTrainOptions,
  usual: Pick<PatchTrainOptions, "epochs" | "steps">,
): Length {
  checkInteger("batchSize", batchSize, 1);
  const { epochs, steps } =
    (options.epochs ?? options.steps ?? options.maxMinutes) === undefined ? usual : options;
  checkInteger("epochs", epochs ?? 1, 1);
  const perEpoch = Math.ceil(epochSizeOf(groups) / batchSize);
  return {
    batchSize,
    steps: steps ?? (epochs && epochs * perEpoch),
    evaluateEvery: perEpoch * (epochs ? 1 : Math.ceil(MIN_STEPS_BETWEEN_SAVES / perEpoch)),
    stepsPerEpoch: perEpoch,
    epochOf: (step) => Math.ceil(step / perEpoch),
  };
}

export function sourceOf(options: PatchData): DataSource {
  if (!(options.jitter >= 0 && options.jitter <= MAX_JITTER)) {
    const message = `The jitter must be from 0 to ${MAX_JITTER}, not ${options.jitter}.`;
    throw new HistoloomError("invalid-argument", message);
  }
  return { module: packagePath("dist/stain/learned/dataset.js"), options };
}

/** Joins the axis of the groups to that of the batch. */
export function ungrouped(x: Value): Value {
  return reshape(x, [-1, ...x.shape.slice(2)]);
}

/** `losses/<name>_loss.txt`: rows without a header, which begin with the epoch and the step. */
export class StepLog {
  readonly #path: string;
  #last: readonly string[] | undefined;

  private constructor(path: string) {
    this.#path = path;
  }

  static async open(folder: string, name: string): Promise<StepLog> {
    await createFolder(join(folder, "losses"));
    return new StepLog(join(folder, "losses", `${name}_loss.txt`));
  }

  /** The cells of the last row before this step. A resumed training first drops the rows that it will redo. */
  before(step: number): readonly string[] {
    if (this.#last === undefined) {
      const rows = existsSync(this.#path)
        ? readFileSync(this.#path, "latin1").split("\n").slice(0, -1)
        : [];
      const kept = rows.filter((row) => Number(row.split(",")[1]) < step);
      if (kept.length < rows.length)
        truncateSync(
          this.#path,
          kept.reduce((bytes, row) => bytes + row.length + 1, 0),
        );
      this.#last = kept.at(-1)?.split(",") ?? [];
    }
    return this.#last;
  }

  append(epoch: number, step: number, cells: readonly (number | string)[]): void {
    this.before(step);
    const text = (cell: number | string): string =>
      typeof cell === "string" ? cell : cell.toFixed(6).toLowerCase();
    this.#last = [String(epoch), String(step), ...cells.map(text)];
    appendFileSync(this.#path, `${this.#last.join(",")}\n`);
  }
}
