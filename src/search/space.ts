// The space in which patches are compared. A few directions of an encoder's features, such as the
// strength of the stain, hold most of their variance and would decide every search. So features go
// onto the archive's principal components, each divided by the root of its deviation.

import { Random } from "../core/random.ts";
import { rowsOf, stackRows, type Tensor } from "../core/tensor.ts";
import { pickWeights, readWeights, saveWeights } from "../nn/weights.ts";
import { principalComponents } from "../stats/components.ts";
import { multiplyRows, normalise, randomBasis } from "../stats/matrices.ts";
import { CODE_BITS, CODE_BYTES } from "./code-lists.ts";

/** Fewer patches say too little about their spread, and are compared as they are. */
export const MIN_PATCHES_TO_FIT = 200;
export const MAX_PATCHES_TO_FIT = 4096;
const MAX_COMPONENTS = 128;
const PATCHES_PER_COMPONENT = 4;

export interface Space {
  readonly centre: Tensor;
  readonly axes: Tensor;
  /** Each bit of a code says on which side of one of these planes a point lies. */
  readonly planes: Tensor;
}

/** @param sample Unit vectors. */
export function fitSpace(sample: readonly Float32Array[]): Space {
  const [{ length: width }] = sample;
  const count = Math.min(MAX_COMPONENTS, width, Math.floor(sample.length / PATCHES_PER_COMPONENT));
  const { means, axes, variances } = principalComponents(sample, count);
  // What hardly varies is rounding, and must not be magnified.
  const gains = variances.map((variance) => (variance + 1e-5 * variances[0] + 1e-12) ** -0.25);
  // Planes at right angles to each other measure an angle with less noise than independent ones.
  const random = new Random(0);
  const planes: Float32Array[] = [];
  while (planes.length < CODE_BITS) planes.push(...rowsOf(randomBasis(count, count, random)));
  return {
    centre: { data: means, shape: [width] },
    axes: stackRows(
      rowsOf(axes).map((axis, i) => axis.map((value) => value * gains[i])),
      width,
    ),
    planes: stackRows(planes.slice(0, CODE_BITS), count),
  };
}

/** From unit vectors to unit points, whose dot product is their likeness. Without a space, they stay. */
export function place(
  vectors: readonly Float32Array[],
  space: Space | undefined,
): readonly Float32Array[] {
  if (space === undefined) return vectors;
  const centre = space.centre.data;
  const centred = stackRows(vectors, centre.length);
  for (const row of rowsOf(centred)) for (let j = 0; j < row.length; j++) row[j] -= centre[j];
  return rowsOf(multiplyRows(centred, space.axes)).map(normalise);
}

/** The share of bits in which two codes differ is about their points' angle over π (Charikar, 2002). */
export function codesOf(points: readonly Float32Array[], { planes }: Space): Uint8Array[] {
  return rowsOf(multiplyRows(stackRows(points, planes.shape[1]), planes)).map((sides) => {
    const code = new Uint8Array(CODE_BYTES);
    for (let bit = 0; bit < CODE_BITS; bit++) code[bit >> 3] |= Number(sides[bit] > 0) << (bit & 7);
    return code;
  });
}

export function saveSpace(path: string, space: Space): Promise<void> {
  return saveWeights(path, { tensors: new Map(Object.entries(space)) });
}

export async function readSpace(path: string, width: number): Promise<Space> {
  const weights = await readWeights(path);
  const count = weights.tensors.get("axes")?.shape[0] ?? 0;
  const shapes = { centre: [width], axes: [count, width], planes: [CODE_BITS, count] };
  const [centre, axes, planes] = pickWeights(
    weights,
    Object.entries(shapes).map(([name, shape]) => ({ name, shape })),
  ).values();
  return { centre, axes, planes };
}
