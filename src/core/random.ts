/** Seeded random numbers: a Weyl sequence through a 32-bit mixer. The same on every platform. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = mix(seed);
  }

  /** One of the unrelated streams of a seed. With a stream for each step, none depends on the past. */
  static stream(seed: number, ...keys: readonly (number | string)[]): Random {
    let state = mix(seed);
    for (const letter of keys.join("/")) state = mix(state + 0x9e3779b9 + letter.charCodeAt(0));
    return new Random(state);
  }

  /** Uniform in [low, high). */
  uniform(low: number = 0, high: number = 1): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    return low + ((high - low) * (mix(this.#state) >>> 0)) / 2 ** 32;
  }

  /** Uniform over 0 to `count` − 1. */
  integer(count: number): number {
    return Math.floor(this.uniform(0, count));
  }

  /** By the Box–Muller transform. */
  normal(mean: number = 0, deviation: number = 1): number {
    const radius = Math.sqrt(-2 * Math.log(1 - this.uniform()));
    return mean + deviation * radius * Math.cos(this.uniform(0, 2 * Math.PI));
  }

  /** The numbers from 0 to `count` − 1, in random order. */
  permutation(count: number): Uint32Array {
    const order = new Uint32Array(count);
    for (let i = 0; i < count; i++) {
      const other = this.integer(i + 1);
      order[i] = order[other];
      order[other] = i;
    }
    return order;
  }

  /** Ones, each with the given probability, among zeros. */
  bits(count: number, probability: number): Uint8Array {
    const bits = new Uint8Array(count);
    const threshold = Math.round(probability * 2 ** 30) | 0;
    let state = this.#state | 0;
    for (let i = 0; i < count; i++) {
      state = (state + 0x9e3779b9) | 0;
      // The sign of the difference, as a branch here would be mispredicted half the time.
      bits[i] = ((mix(state) >>> 2) - threshold) >>> 31;
    }
    this.#state = state;
    return bits;
  }
}

function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97);
  return twice ^ (twice >>> 15);
}
