import type { Dim } from "../dimensions.ts";
import { constant, type Initialiser } from "../initialisers.ts";
import { add, mul } from "../ops/arithmetic.ts";
import {
  normaliseBatch,
  normaliseChannels,
  normaliseGroups,
  normaliseLast,
  type Rescaling,
} from "../ops/normalisation.ts";
import { assign, type Scope } from "../scope.ts";
import type { Layer } from "./containers.ts";

export interface NormOptions {
  /** Added to the variance. Default 1e-5. */
  readonly epsilon?: number;
  /** Draws the scales. Default: ones. */
  readonly initialise?: Initialiser;
}

function rescalingOf(
  scope: Scope,
  width: Dim,
  { epsilon = 1e-5, initialise = constant(1) }: NormOptions,
): Rescaling {
  return {
    scale: scope.parameter("weight", [width], initialise),
    shift: scope.parameter("bias", [width], constant(0)),
    epsilon,
  };
}

/** Over all axes but the second. `momentum`, default 0.1, is a batch's share in the running statistics. */
export function batchNorm(options: NormOptions & { readonly momentum?: number } = {}): Layer {
  const { momentum = 0.1 } = options;
  return (x, scope) => {
    const [, channels] = x.shape;
    const rescaling = rescalingOf(scope, channels, options);
    const running = {
      mean: scope.variable("running_mean", "buffer", [channels], constant(0)),
      variance: scope.variable("running_var", "buffer", [channels], constant(1)),
    };
    if (!scope.isTraining) {
      return normaliseChannels(
        x,
        { mean: running.mean.current, variance: running.variance.current },
        rescaling,
      );
    }
    const [y, batch] = normaliseBatch(x, rescaling);
    for (const key of ["mean", "variance"] as const) {
      assign(running[key], add(mul(running[key].current, 1 - momentum), mul(batch[key], momentum)));
    }
    return y;
  };
}

/** Over the last axis. */
export function layerNorm(options: NormOptions = {}): Layer {
  return (x, scope) => normaliseLast(x, rescalingOf(scope, x.shape[x.shape.length - 1], options));
}

export function groupNorm(groups: number, options: NormOptions = {}): Layer {
  return (x, scope) => normaliseGroups(x, groups, rescalingOf(scope, x.shape[1], options));
}
