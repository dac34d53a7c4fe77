// Element by element, with NumPy's broadcasting.

import { broadcastShapes } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { type Attributes, apply, type Value, type ValueType } from "../graph.ts";
import { ELEMENT_CODES } from "../onnx/types.ts";
import { sumTo } from "./shapes.ts";

export type Operand = Value | number;

export type Unary = (x: Value) => Value;

/** One of the two operands may be a number. */
export interface Binary {
  (a: Value, b: Operand): Value;
  (a: number, b: Value): Value;
}

/** @param backward Gets the output's gradient, the input and the output. */
export function unary(
  operator: string,
  backward: (dy: Value, x: Value, y: Value) => Value,
  attributes?: Attributes,
): Unary {
  return (x) => {
    const y = apply(operator, [x], {}, attributes);
    return withGradient(y, [x], (dy) => [backward(dy, x, y)]);
  };
}

/** An operator without a `backward` is a comparison. */
function binary(
  operator: string,
  backward?: (dy: Value, a: Value, b: Value, y: Value) => readonly [Value, Value],
): Binary {
  return (left: Operand, right: Operand): Value => {
    const { graph, type } = (typeof left === "number" ? right : left) as Value;
    const [a, b] = [left, right].map((x) =>
      typeof x === "number" ? cast(graph.scalar(x), type) : x,
    );
    const shape = broadcastShapes(operator, a.shape, b.shape);
    if (backward === undefined) return apply(operator, [a, b], { shape, type: "bool" });
    const y = apply(operator, [a, b], { shape });
    return withGradient(y, [a, b], (dy) => {
      const [da, db] = backward(dy, a, b, y);
      return [sumTo(da, a.shape), sumTo(db, b.shape)];
    });
  };
}

/** No gradient passes through a change of type. */
export function cast(x: Value, type: ValueType = "float32"): Value {
  return x.type === type ? x : apply("Cast", [x], { type }, { to: ELEMENT_CODES[type] });
}

export const add: Binary = binary("Add", (dy) => [dy, dy]);
export const sub: Binary = binary("Sub", (dy) => [dy, neg(dy)]);
export const mul: Binary = binary("Mul", (dy, a, b) => [mul(dy, b), mul(dy, a)]);
export const div: Binary = binary("Div", (dy, _, b, y) => [div(dy, b), neg(div(mul(dy, y), b))]);

export const greater: Binary = binary("Greater");
export const less: Binary = binary("Less");
export const equal: Binary = binary("Equal");

/** Of two equal operands, the first takes the gradient. */
function toChosen(dy: Value, a: Value, _: Value, y: Value): [Value, Value] {
  const da = mul(dy, cast(equal(a, y)));
  return [da, sub(dy, da)];
}

export const maximum: Binary = binary("Max", toChosen);
export const minimum: Binary = binary("Min", toChosen);

export const neg: Unary = unary("Neg", (dy) => neg(dy));
export const abs: Unary = unary("Abs", (dy, x) => mul(dy, apply("Sign", [x])));
export const exp: Unary = unary("Exp", (dy, _, y) => mul(dy, y));
export const log: Unary = unary("Log", (dy, x) => div(dy, x));
export const sqrt: Unary = unary("Sqrt", (dy, _, y) => div(dy, mul(y, 2)));
export const sin: Unary = unary("Sin", (dy, x) => mul(dy, cos(x)));
export const cos: Unary = unary("Cos", (dy, x) => neg(mul(dy, sin(x))));

export function square(x: Value): Value {
  return mul(x, x);
}

export function pow(x: Value, exponent: number): Value {
  const y = apply("Pow", [x, x.graph.scalar(exponent)]);
  return withGradient(y, [x], (dy) => [mul(mul(dy, exponent), pow(x, exponent - 1))]);
}

export function clamp(x: Value, lowest: number, highest: number): Value {
  const y = apply("Clip", [x, x.graph.scalar(lowest), x.graph.scalar(highest)]);
  return withGradient(y, [x], (dy) => [mul(dy, cast(equal(x, y)))]);
}

/** `a` where the condition holds, and `b` elsewhere. */
export function where(condition: Value, ifTrue: Operand, ifFalse: Operand): Value {
  const [a, b] = [ifTrue, ifFalse].map((x) =>
    typeof x === "number" ? condition.graph.scalar(x) : x,
  );
  const shape = broadcastShapes(
    "where",
    condition.shape,
    broadcastShapes("where", a.shape, b.shape),
  );
  const y = apply("Where", [cast(condition, "bool"), a, b], { shape, type: a.type });
  return withGradient(y, [a, b], (dy) => [
    sumTo(where(condition, dy, 0), a.shape),
    sumTo(where(condition, 0, dy), b.shape),
  ]);
}
