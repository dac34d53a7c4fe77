import { Random } from "../../src/core/random.ts";
import { countOf } from "../../src/core/tensor.ts";
import { largestDifference } from "./images.ts";

export const CPU = { device: "cpu", threads: 1 };

export function gaussian(shape, seed = 1) {
  const random = new Random(seed);
  return { data: new Float32Array(countOf(shape)).map(() => random.normal()), shape };
}

/** The largest difference, in units of the expected values' largest magnitude where that exceeds 1. */
export function errorOf(actual, expected) {
  const scale = expected.reduce((largest, value) => Math.max(largest, Math.abs(value)), 1);
  return largestDifference(actual, expected) / scale;
}
