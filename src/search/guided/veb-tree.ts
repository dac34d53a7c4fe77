// A van Emde Boas tree of whole numbers. A node keeps its least and greatest key, a cluster for each
// upper half of the bits that occurs, and a summary of those halves. Each operation recurses into one
// of them only, so it takes log log U steps. Keys exceed 32 bits, and so are split by division.

export const KEY_BITS = 50;

export class VebTree {
  /** Held here alone, and in no cluster. Undefined while the tree is empty. */
  min: number | undefined;
  max: number | undefined;
  readonly #lowBits: number;
  readonly #highBits: number;
  readonly #clusterSize: number;
  #clusters: Map<number, VebTree> | undefined;
  #summary: VebTree | undefined;

  /** For keys from 0 to 2^bits − 1. */
  constructor(bits: number = KEY_BITS) {
    this.#lowBits = bits >> 1;
    this.#highBits = bits - this.#lowBits;
    this.#clusterSize = 2 ** this.#lowBits;
  }

  has(key: number): boolean {
    if (key === this.min || key === this.max) return true;
    const [high, low] = this.#split(key);
    return this.#clusters?.get(high)?.has(low) ?? false;
  }

  insert(key: number): void {
    const { min = key, max = key } = this;
    this.min = Math.min(min, key);
    this.max = Math.max(max, key);
    if (key === min) return;
    const [high, low] = this.#split(Math.max(min, key));
    this.#clusters ??= new Map();
    this.#summary ??= new VebTree(this.#highBits);
    if (!this.#clusters.has(high)) {
      this.#clusters.set(high, new VebTree(this.#lowBits));
      this.#summary.insert(high);
    }
    this.#cluster(high).insert(low);
  }

  /** The least key above this number. */
  successor(key: number): number | undefined {
    if (this.max === undefined || key >= this.max) return undefined;
    if (key < (this.min as number)) return this.min;
    const [high, low] = this.#split(key);
    const own = this.#clusters?.get(high)?.successor(low);
    if (own !== undefined) return this.#join(high, own);
    const next = this.#summary?.successor(high) as number;
    return this.#join(next, this.#cluster(next).min as number);
  }

  /** The greatest key below this number. */
  predecessor(key: number): number | undefined {
    if (this.min === undefined || key <= this.min) return undefined;
    if (key > (this.max as number)) return this.max;
    const [high, low] = this.#split(key);
    const own = this.#clusters?.get(high)?.predecessor(low);
    if (own !== undefined) return this.#join(high, own);
    const previous = this.#summary?.predecessor(high);
    return previous === undefined
      ? this.min
      : this.#join(previous, this.#cluster(previous).max as number);
  }

  #cluster(high: number): VebTree {
    return this.#clusters?.get(high) as VebTree;
  }

  #split(key: number): [high: number, low: number] {
    return [Math.floor(key / this.#clusterSize), key % this.#clusterSize];
  }

  #join(high: number, low: number): number {
    return high * this.#clusterSize + low;
  }
}
