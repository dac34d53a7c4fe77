import type { Random } from "../core/random.ts";

const PERIOD = 256;

/** Smooth noise from 0 to 1, with features about one unit across. */
export type Noise = (x: number, y: number) => number;

export function createNoise(random: Random): Noise {
  const lattice = new Float32Array(PERIOD * PERIOD).map(() => random.uniform());
  const at = (x: number, y: number): number =>
    lattice[(y & (PERIOD - 1)) * PERIOD + (x & (PERIOD - 1))];
  const ease = (t: number): number => t * t * (3 - 2 * t);
  return (x: number, y: number): number => {
    const left = Math.floor(x);
    const top = Math.floor(y);
    const across = ease(x - left);
    const upper = at(left, top) + across * (at(left + 1, top) - at(left, top));
    const lower = at(left, top + 1) + across * (at(left + 1, top + 1) - at(left, top + 1));
    return upper + ease(y - top) * (lower - upper);
  };
}
