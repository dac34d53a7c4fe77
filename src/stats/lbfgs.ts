// Limited-memory BFGS (Liu and Nocedal, 1989) with a backtracking search, for smooth convex functions.

import { dot } from "../core/numbers.ts";

export interface Evaluation {
  readonly value: number;
  readonly gradient: Float64Array;
}

const MEMORY = 20;
const SMALLEST_STEP = 1e-14;

interface Curvature {
  readonly move: Float64Array;
  readonly change: Float64Array;
}

function plus(a: Float64Array, factor: number, b: Float64Array): Float64Array {
  return a.map((value, i) => value + factor * b[i]);
}

/** The gradient times the inverse Hessian, as the latest moves suggest it. */
function precondition(
  gradient: Float64Array,
  [latest, ...older]: readonly Curvature[],
  scale: number,
): Float64Array {
  if (latest === undefined) return gradient.map((value) => value * scale);
  const { move, change } = latest;
  const along = dot(move, gradient) / dot(move, change);
  const rest = precondition(plus(gradient, -along, change), older, scale);
  return plus(rest, along - dot(change, rest) / dot(move, change), move);
}

/** Goes downhill until no partial derivative exceeds `tolerance`. */
export function minimise(
  evaluate: (point: Float64Array) => Evaluation,
  start: Float64Array,
  tolerance: number,
  maxIterations: number = 2000,
): Float64Array {
  let point = start;
  let here = evaluate(point);
  let history: Curvature[] = [];
  let scale = 1 / Math.max(1, Math.sqrt(dot(here.gradient, here.gradient)));
  for (
    let i = 0;
    i < maxIterations && here.gradient.some((slope) => Math.abs(slope) > tolerance);
    i++
  ) {
    const direction = precondition(here.gradient, history, scale);
    const descent = dot(direction, here.gradient);
    let step = 1;
    let next = evaluate(plus(point, -step, direction));
    while (!(next.value <= here.value - 1e-4 * step * descent)) {
      step /= 2;
      if (step < SMALLEST_STEP) return point;
      next = evaluate(plus(point, -step, direction));
    }
    const move = direction.map((value) => -step * value);
    const change = plus(next.gradient, -1, here.gradient);
    if (dot(move, change) > 0) {
      history = [{ move, change }, ...history].slice(0, MEMORY);
      scale = dot(move, change) / dot(change, change);
    }
    [point, here] = [plus(point, 1, move), next];
  }
  return point;
}
