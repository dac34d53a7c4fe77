import type { Shape } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import { apply, type Value } from "../graph.ts";
import { add, div, maximum, mul, neg, sqrt, square, sub } from "./arithmetic.ts";
import { countValue, mean, sum } from "./reductions.ts";
import { broadcastTo, reshape, sumTo } from "./shapes.ts";

export interface ChannelStatistics {
  readonly mean: Value;
  readonly variance: Value;
}

export interface Rescaling {
  readonly scale: Value;
  readonly shift: Value;
  readonly epsilon: number;
}

/** A value for each channel, shaped to broadcast against `x`. */
export function perChannel(values: Value, x: Value): Value {
  return reshape(values, [-1, ...x.shape.slice(2).map(() => 1)]);
}

function channelSums(x: Value): Value {
  return reshape(sumTo(x, [x.shape[1], ...x.shape.slice(2).map(() => 1)]), [-1]);
}

function filled(like: Value, shape: Shape, value: number): Value {
  return broadcastTo(like.graph.scalar(value), shape);
}

/** Normalises each channel by the given statistics, which take no gradient. */
export function normaliseChannels(
  x: Value,
  { mean, variance }: ChannelStatistics,
  rescaling: Rescaling,
): Value {
  const { scale, shift, epsilon } = rescaling;
  const y = apply(
    "BatchNormalization",
    [x, scale, shift, mean, variance],
    {},
    { epsilon: { float: epsilon } },
  );
  return withGradient(y, [x, scale, shift], (dy) => {
    const deviation = sqrt(add(variance, epsilon));
    return [
      mul(dy, perChannel(div(scale, deviation), x)),
      div(channelSums(mul(dy, sub(x, perChannel(mean, x)))), deviation),
      channelSums(dy),
    ];
  });
}

/** Normalises each channel by the batch's statistics. The variance that it reports is unbiased. */
export function normaliseBatch(
  x: Value,
  { scale, shift, epsilon }: Rescaling,
): [Value, ChannelStatistics] {
  // With no momentum, the operator's "running" statistics are the batch's own. It may write them
  // over its inputs, so those must be values that nothing else reads.
  const [y, mean, biased] = x.graph.operate(
    "BatchNormalization",
    [x, scale, shift, mul(scale, 0), mul(shift, 0)],
    [x, scale, scale],
    { epsilon: { float: epsilon }, momentum: { float: 0 }, training_mode: 1 },
  );
  const count = countValue(x.graph, x.shape.toSpliced(1, 1));
  const result = withGradient(y, [x, scale, shift], (dy) => {
    const variance = add(biased, epsilon);
    const gain = div(scale, sqrt(variance));
    const total = channelSums(dy);
    const covariance = channelSums(mul(dy, sub(x, perChannel(mean, x))));
    // What a pixel owes through the mean and variance is linear in it, which takes one pass.
    const throughStatistics = normaliseChannels(
      x,
      { mean, variance: filled(x, mean.shape, 1) },
      {
        scale: neg(div(mul(gain, covariance), mul(variance, count))),
        shift: neg(div(mul(gain, total), count)),
        epsilon: 0,
      },
    );
    return [
      add(mul(dy, perChannel(gain, x)), throughStatistics),
      div(covariance, sqrt(variance)),
      total,
    ];
  });
  return [result, { mean, variance: mul(biased, div(count, maximum(sub(count, 1), 1))) }];
}

/** Normalises over the last axis. */
export function normaliseLast(x: Value, { scale, shift, epsilon }: Rescaling): Value {
  const y = apply("LayerNormalization", [x, scale, shift], {}, { epsilon: { float: epsilon } });
  return withGradient(y, [x, scale, shift], (dy) => {
    const average = (values: Value): Value => mean(values, [-1], { keep: true });
    const centred = sub(x, average(x));
    const deviation = sqrt(add(average(square(centred)), epsilon));
    const standard = div(centred, deviation);
    const scaled = mul(dy, scale);
    const inner = sub(sub(scaled, average(scaled)), mul(standard, average(mul(scaled, standard))));
    return [div(inner, deviation), sumTo(mul(dy, standard), scale.shape), sumTo(dy, shift.shape)];
  });
}

/** Normalises each image within groups of channels. */
export function normaliseGroups(
  x: Value,
  groups: number,
  { scale, shift, epsilon }: Rescaling,
): Value {
  const grouped = reshape(x, [x.shape[0], groups, -1]);
  const centred = sub(grouped, mean(grouped, [-1], { keep: true }));
  const deviation = sqrt(add(mean(square(centred), [-1], { keep: true }), epsilon));
  return add(
    mul(reshape(div(centred, deviation), x.shape), perChannel(scale, x)),
    perChannel(shift, x),
  );
}

/** Scales vectors along an axis to length 1. */
export function unitLength(x: Value, axis: number = -1): Value {
  return div(x, sqrt(add(sum(square(x), [axis], { keep: true }), 1e-12)));
}
