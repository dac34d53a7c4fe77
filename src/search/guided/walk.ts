// Guided search (Chen et al., Nat. Biomed. Eng. 6:1420, 2022): short walks along the sorted keys, from
// several starts around the query's.

import { checkInteger } from "../../core/checks.ts";
import { groupBy, range } from "../../core/groups.ts";
import { clamp } from "../../core/numbers.ts";
import { hammingDistance, KEY_PLACES, type Signature } from "./signatures.ts";
import { VebTree } from "./veb-tree.ts";

export interface WalkOptions {
  /** From one start to the next, in units of a key's highest place. Default 50. */
  readonly spacing?: number;
  /** On each side of the query's key, that key included. Default 10. */
  readonly starts?: number;
  /** The keys that a walk tries, downwards and upwards. Default 375 each. */
  readonly stepsDown?: number;
  readonly stepsUp?: number;
  /** In bits. Default: an eighth of them, which is 128 of DenseNet's. */
  readonly maxDistance?: number;
  /** Try every key, to see what the walks miss. */
  readonly exhaustive?: boolean;
}

export interface Found<Item> {
  readonly item: Item;
  readonly distance: number;
}

export function checkWalkOptions(options: WalkOptions): void {
  for (const name of ["spacing", "stepsDown", "stepsUp", "maxDistance"] as const)
    checkInteger(name, options[name] ?? 0, 0);
  checkInteger("starts", options.starts ?? 1, 1);
}

export class KeyedItems<Item extends Signature> {
  readonly #tree = new VebTree();
  readonly #byKey: ReadonlyMap<number, readonly Item[]>;

  constructor(items: readonly Item[]) {
    this.#byKey = groupBy(items, ({ key }) => key);
    for (const key of this.#byKey.keys()) this.#tree.insert(key);
  }

  /** The best eligible item of each key that was tried and is near enough, nearest first. */
  search(
    query: Signature,
    isEligible: (item: Item) => boolean,
    options: WalkOptions = {},
  ): Found<Item>[] {
    const {
      spacing = 50,
      starts = 10,
      stepsDown = 375,
      stepsUp = 375,
      maxDistance = query.bits.length,
    } = options;
    const tree = this.#tree;
    const accepted = new Map<number, Found<Item>>();

    /** Returns whether the key has an eligible item. */
    const examine = (key: number): boolean => {
      let best: Found<Item> | undefined;
      for (const item of this.#byKey.get(key)?.filter(isEligible) ?? []) {
        const distance = hammingDistance(query.bits, item.bits);
        if (best === undefined || distance < best.distance) best = { item, distance };
      }
      if (best && best.distance <= maxDistance) accepted.set(key, best);
      return best !== undefined;
    };
    const walk = (start: number, direction: "predecessor" | "successor", limit: number): void => {
      let steps = 0;
      for (
        let key = tree[direction](start);
        key !== undefined && steps < limit && !accepted.has(key);
        key = tree[direction](key)
      )
        if (examine(key)) steps++;
    };

    if (options.exhaustive) for (const key of this.#byKey.keys()) examine(key);
    else {
      const offsets = [-1, 1].flatMap((sign) =>
        range(starts).map((j) => sign * j * spacing * KEY_PLACES[2]),
      );
      for (const start of new Set(
        offsets.map((offset) => clamp(query.key + offset, tree.min ?? 0, tree.max ?? 0)),
      )) {
        if (tree.has(start)) examine(start);
        walk(start, "predecessor", stepsDown);
        walk(start, "successor", stepsUp);
      }
    }
    return [...accepted.values()].sort((a, b) => a.distance - b.distance);
  }
}
