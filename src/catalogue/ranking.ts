type Key = string | number;

/** Up to so many new values are put in their places one by one. */
const FEW = 16;

/** Sorts as people count, so that 2 comes before 10, whatever the case. */
export function naturalKeyOf(text: string): string {
  return text
    .toLowerCase()
    .normalize("NFD")
    .replace(/0*(\d+)/g, (_, digits) => `0${String.fromCharCode(digits.length)}${digits}`);
}

function compareKeys(a: Key, b: Key): number {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return a < b ? -1 : Number(a > b);
}

/** The order of a growing list of values. Numbers come before texts. */
export class Ranking {
  /** For each value, how many come before it. Equal ones share a rank. */
  readonly ranks: number[] = [];
  readonly #keys: Key[] = [];
  /** Positions in `keys`. */
  readonly #sorted: number[] = [];

  add(values: readonly Key[]): void {
    const [keys, sorted, { ranks }] = [this.#keys, this.#sorted, this];
    const added = values.map((value) => (typeof value === "string" ? naturalKeyOf(value) : value));
    if (added.length <= FEW) {
      for (const key of added) this.#insert(key);
      return;
    }
    for (const key of added) {
      sorted.push(keys.length);
      keys.push(key);
      ranks.push(0);
    }
    sorted.sort((a, b) => compareKeys(keys[a], keys[b]));
    for (let i = 0, first = 0; i < sorted.length; i++) {
      if (keys[sorted[i]] !== keys[sorted[first]]) first = i;
      ranks[sorted[i]] = first;
    }
  }

  #insert(key: Key): void {
    const [keys, sorted, { ranks }] = [this.#keys, this.#sorted, this];
    let [rank, end] = [0, sorted.length];
    while (rank < end) {
      const middle = (rank + end) >> 1;
      if (compareKeys(keys[sorted[middle]], key) < 0) rank = middle + 1;
      else end = middle;
    }
    const firstMoved = keys[sorted[rank]] === key ? rank + 1 : rank;
    for (let i = 0; i < ranks.length; i++) ranks[i] += Number(ranks[i] >= firstMoved);
    sorted.splice(rank, 0, keys.length);
    keys.push(key);
    ranks.push(rank);
  }
}
