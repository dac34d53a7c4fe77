import { withGradient } from "../gradients.ts";
import { apply, type Value } from "../graph.ts";
import { add, clamp, div, exp, log, mul, square, sub, type Unary, unary } from "./arithmetic.ts";
import { max, sum } from "./reductions.ts";

/** 1 where `x` is positive, else 0. A steep ramp takes one pass, and a comparison and cast two. */
function step(x: Value): Value {
  return apply("HardSigmoid", [x], {}, { alpha: { float: 3e38 }, beta: { float: 0 } });
}

export const relu: Unary = unary("Relu", (dy, _, y) => mul(dy, step(y)));
export const sigmoid: Unary = unary("Sigmoid", (dy, _, y) => mul(dy, sub(y, square(y))));
export const tanh: Unary = unary("Tanh", (dy, _, y) => mul(dy, sub(1, square(y))));
export const softplus: Unary = unary("Softplus", (dy, x) => mul(dy, sigmoid(x)));

export function relu6(x: Value): Value {
  return clamp(x, 0, 6);
}

export function leakyRelu(slope: number): Unary {
  const backward = (dy: Value, x: Value): Value => mul(dy, add(mul(step(x), 1 - slope), slope));
  return unary("LeakyRelu", backward, { alpha: { float: slope } });
}

export function silu(x: Value): Value {
  return mul(x, sigmoid(x));
}

/** The exact form, spelt so that the runtime recognises and fuses it. */
export function gelu(x: Value): Value {
  const twiceCumulative = add(apply("Erf", [div(x, Math.SQRT2)]), 1);
  return withGradient(mul(mul(x, twiceCumulative), 0.5), [x], (dy) => {
    const density = div(exp(mul(square(x), -0.5)), Math.sqrt(2 * Math.PI));
    return [mul(dy, add(mul(twiceCumulative, 0.5), mul(x, density)))];
  });
}

export function softmax(x: Value, axis: number = -1): Value {
  const backward = (dy: Value, _: Value, y: Value): Value =>
    mul(y, sub(dy, sum(mul(dy, y), [axis], { keep: true })));
  return unary("Softmax", backward, { axis })(x);
}

export function logSoftmax(x: Value, axis: number = -1): Value {
  // The runtime's own operator transposes, and is slow on the few classes of many pixels.
  const shifted = sub(x, max(x, [axis], { keep: true }));
  const powers = exp(shifted);
  const total = sum(powers, [axis], { keep: true });
  return withGradient(sub(shifted, log(total)), [x], (dy) => [
    sub(dy, mul(powers, div(sum(dy, [axis], { keep: true }), total))),
  ]);
}
