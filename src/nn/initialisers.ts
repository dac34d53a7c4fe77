import type { Random } from "../core/random.ts";
import { countOf } from "../core/tensor.ts";

/** Draws the first values of a tensor. */
export type Initialiser = (shape: readonly number[], random: Random) => Float32Array;

function drawing(draw: (random: Random, fanIn: number, fanOut: number) => number): Initialiser {
  return (shape, random) => {
    const [outputs = 1, inputs = 1, ...taps] = shape;
    const [fanIn, fanOut] = [inputs, outputs].map((count) => count * countOf(taps));
    return new Float32Array(countOf(shape)).map(() => draw(random, fanIn, fanOut));
  };
}

export function constant(value: number): Initialiser {
  return (shape) => new Float32Array(countOf(shape)).fill(value);
}

export function uniform(bound: number): Initialiser {
  return drawing((random) => random.uniform(-bound, bound));
}

export function normal(deviation: number, mean: number = 0): Initialiser {
  return drawing((random) => random.normal(mean, deviation));
}

/** He et al. (2015), by fan-out as in torchvision. */
export const heNormal: Initialiser = drawing((random, _, fanOut) =>
  random.normal(0, Math.sqrt(2 / fanOut)),
);

/** By fan-in, as in Keras. */
export const heNormalByInputs: Initialiser = drawing((random, fanIn) =>
  random.normal(0, Math.sqrt(2 / fanIn)),
);

/** Glorot and Bengio (2010). */
export const xavierNormal: Initialiser = drawing((random, fanIn, fanOut) =>
  random.normal(0, Math.sqrt(2 / (fanIn + fanOut))),
);

export const xavierUniform: Initialiser = drawing(
  (random, fanIn, fanOut) => random.uniform(-1, 1) * Math.sqrt(6 / (fanIn + fanOut)),
);
