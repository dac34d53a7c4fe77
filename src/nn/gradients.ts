// Reverse-mode differentiation, of the first order.

import { shapeError } from "./dimensions.ts";
import { ancestry, apply, type GradientRule, type Value } from "./graph.ts";

/** Gives `result` a gradient rule, in place of any that its parts had. */
export function withGradient(
  result: Value,
  inputs: readonly Value[],
  backward: GradientRule["backward"],
): Value {
  return result.graph.alias(result, { inputs, backward });
}

export function stopGradient(x: Value): Value {
  return x.graph.alias(x);
}

/** The gradient of a scalar by each target. Undefined where it does not depend on that target. */
export function gradients(loss: Value, targets: readonly Value[]): (Value | undefined)[] {
  if (loss.shape.length > 0) throw shapeError("gradients", "a loss is a scalar", loss.shape);
  const values = ancestry([loss], ({ rule }) => rule?.inputs ?? []);
  const leadsToTarget = new Set(targets);
  const passesOn = ({ rule }: Value): boolean =>
    rule?.inputs.some((input) => leadsToTarget.has(input)) ?? false;
  for (const value of values) if (passesOn(value)) leadsToTarget.add(value);

  const totals = new Map([[loss, loss.graph.scalar(1)]]);
  for (const value of values.toReversed().filter(passesOn)) {
    const { inputs, backward } = value.rule as GradientRule;
    for (const [i, gradient] of backward(totals.get(value) as Value).entries()) {
      // A named size that met a fixed one has taken its number. The input still knows it by name.
      const part = { ...gradient, shape: inputs[i].shape };
      const earlier = totals.get(inputs[i]);
      totals.set(inputs[i], earlier ? apply("Add", [earlier, part]) : part);
    }
  }
  return targets.map((target) => totals.get(target));
}
