// A training's folder. `latest` holds all that is needed to go on, and `best` the model alone.

import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../../core/errors.ts";
import { createFolder, removePartialFiles } from "../../storage/atomic.ts";
import { exists } from "../../storage/file.ts";
import type { Variable } from "../scope.ts";
import { pickWeights, readWeights, saveWeights } from "../weights.ts";
import { writeCurves } from "./curves.ts";
import type { Journal, Selection } from "./journal.ts";
import type { State } from "./state.ts";

export interface Position {
  readonly state: State;
  readonly journal: Journal;
}

/** The settings that must stay the same for a training to go on. */
export interface Identity {
  readonly config: unknown;
  readonly select: Selection;
  readonly [setting: string]: unknown;
}

type Settings = Readonly<Record<string, unknown>>;

function isGroup(value: unknown): value is Settings {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Names the innermost setting that differs, with both its values. */
function firstChange(before: Settings, now: Settings): string | undefined {
  const name = Object.keys({ ...before, ...now }).find(
    (key) => !isDeepStrictEqual(before[key], now[key]),
  );
  if (name === undefined) return undefined;
  const [old, own] = [before[name], now[name]];
  if (isGroup(old) && isGroup(own)) return `${name}.${firstChange(old, own)}`;
  return `${name} was ${JSON.stringify(old) ?? "unset"}, not ${JSON.stringify(own) ?? "unset"}`;
}

export class Checkpoints {
  readonly folder: string;
  readonly bestPath: string;
  readonly #latestPath: string;
  readonly #identity: Identity;
  #unsavedBest: State | undefined;

  constructor(folder: string, identity: Identity) {
    this.folder = folder;
    this.bestPath = join(folder, "best.safetensors");
    this.#latestPath = join(folder, "latest.safetensors");
    this.#identity = JSON.parse(JSON.stringify(identity));
  }

  /** Undefined if there is nothing to resume. */
  async resume(variables: readonly Variable[]): Promise<Position | undefined> {
    await createFolder(this.folder);
    await removePartialFiles(this.folder);
    if (!(await exists(this.#latestPath))) return undefined;
    const latest = await readWeights(this.#latestPath);
    const { identity, journal } = (latest.config ?? {}) as {
      identity?: Identity;
      journal: Journal;
    };
    const change = firstChange(identity ?? {}, this.#identity);
    if (change === undefined) return { state: pickWeights(latest, variables), journal };
    const message = `${this.folder} holds a training whose ${change}. Give the same settings to resume it, or choose another folder.`;
    throw new HistoloomError("invalid-argument", message);
  }

  /**
   * Keeps a model for the next `save`.
   *
   * @param preserve Stops later steps from changing its tensors, at the price of a copy.
   */
  markBest(model: State, preserve: () => void): void {
    this.#unsavedBest = model;
    // Where the latest model is wanted, a newer one does no harm.
    if (!this.#identity.select.latest) preserve();
  }

  async saveBest(): Promise<void> {
    if (this.#unsavedBest)
      await saveWeights(this.bestPath, {
        tensors: this.#unsavedBest,
        config: this.#identity.config,
      });
    this.#unsavedBest = undefined;
  }

  async save(state: State, journal: Journal): Promise<void> {
    // In this order, a kill in between leaves a best model that the resumed training finds again.
    await this.saveBest();
    await saveWeights(this.#latestPath, {
      tensors: state,
      config: { identity: this.#identity, journal },
    });
    await writeCurves(this.folder, journal.history);
  }
}
