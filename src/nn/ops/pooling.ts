import { withGradient } from "../gradients.ts";
import { apply, type Value } from "../graph.ts";
import { div } from "./arithmetic.ts";
import { spread } from "./convolution.ts";
import { countValue } from "./reductions.ts";
import { broadcastTo, flatten, reshape, scatterAdd } from "./shapes.ts";
import { checkImages, placesOf, type Window, windowAttributes } from "./windows.ts";

export interface PoolOptions {
  /** Default: the kernel. */
  readonly stride?: number;
  readonly padding?: number;
}

export type Pool = (x: Value) => Value;

function windowOf(kernel: number, { stride = kernel, padding = 0 }: PoolOptions): Window {
  return { kernel, stride, padding, dilation: 1 };
}

export function maxPool(kernel: number, options: PoolOptions = {}): Pool {
  const window = windowOf(kernel, options);
  const attributes = windowAttributes(window);
  return (x) => {
    const shape = [...x.shape.slice(0, 2), ...placesOf("maxPool", x, window)];
    // Asking where the maxima are makes pooling ten times slower, so only the gradient does.
    return withGradient(apply("MaxPool", [x], { shape }, attributes), [x], (dy) => {
      const [, places] = x.graph.operate(
        "MaxPool",
        [x],
        [{ shape }, { shape, type: "int64" }],
        attributes,
      );
      const zeros = broadcastTo(x.graph.scalar(0), x.shape);
      return [reshape(scatterAdd(flatten(zeros, 0), flatten(places, 0), flatten(dy, 0)), x.shape)];
    });
  };
}

/** Padding counts as zeros, as in PyTorch. */
export function averagePool(kernel: number, options: PoolOptions = {}): Pool {
  const window = windowOf(kernel, options);
  const attributes = { ...windowAttributes(window), count_include_pad: 1 };
  return (x) => {
    const shape = [...x.shape.slice(0, 2), ...placesOf("averagePool", x, window)];
    return withGradient(apply("AveragePool", [x], { shape }, attributes), [x], (dy) => {
      const data = new Float32Array(kernel ** 2).fill(1 / kernel ** 2);
      const box = x.graph.constant({ data, shape: [1, 1, kernel, kernel] });
      const planes = reshape(dy, [-1, 1, ...shape.slice(2)]);
      return [reshape(spread(planes, box, x.shape.slice(2) as number[], window), x.shape)];
    });
  };
}

/** The mean of each map: batch × channels. */
export function globalAveragePool(x: Value): Value {
  checkImages("globalAveragePool", x);
  const y = apply("GlobalAveragePool", [x], { shape: [...x.shape.slice(0, 2), 1, 1] });
  const backward = (dy: Value): Value[] => [
    broadcastTo(div(dy, countValue(x.graph, x.shape.slice(2))), x.shape),
  ];
  return flatten(withGradient(y, [x], backward));
}
