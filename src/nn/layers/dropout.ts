import { checkShare } from "../../core/checks.ts";
import { cast, mul } from "../ops/arithmetic.ts";
import type { Layer } from "./containers.ts";

export interface DropoutOptions {
  /** What is dropped as one. Default `elements`; `examples` in a residual branch is stochastic depth. */
  readonly drop?: "elements" | "channels" | "examples";
}

const INDEPENDENT_AXES = { elements: Infinity, channels: 2, examples: 1 };

export function dropout(rate: number, { drop = "elements" }: DropoutOptions = {}): Layer {
  checkShare("The rate of dropout", rate);
  return (x, scope) => {
    if (!scope.isTraining || rate === 0) return x;
    const shape = x.shape.map((dim, axis) => (axis < INDEPENDENT_AXES[drop] ? dim : 1));
    // The runtime's own generator restarts with each process, which would spoil resuming.
    const kept = x.graph.supplied({ shape, type: "uint8" }, (count, { random }) =>
      random.bits(count, 1 - rate),
    );
    return mul(x, mul(cast(kept), rate < 1 ? 1 / (1 - rate) : 0));
  };
}
