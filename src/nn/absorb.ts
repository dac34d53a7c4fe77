import { dot } from "../core/numbers.ts";
import { rowsOf, stackRows, type Tensor } from "../core/tensor.ts";
import type { Scaling } from "../stats/scaling.ts";
import type { Weights } from "./weights.ts";

/** For a model that learned on standardised features: folds that into its first linear layers, which then take them raw. */
export function absorbScaling(
  model: Weights,
  layers: readonly string[],
  { means, deviations }: Scaling,
): Weights {
  const tensors = new Map(model.tensors);
  for (const layer of layers) {
    const [weight, bias] = ["weight", "bias"].map(
      (name) => tensors.get(`${layer}.${name}`) as Tensor,
    );
    const rows = rowsOf(weight).map((row) => row.map((value, j) => value / deviations[j]));
    tensors.set(`${layer}.weight`, stackRows(rows, means.length));
    tensors.set(`${layer}.bias`, {
      ...bias,
      data: bias.data.map((value, i) => value - dot(rows[i], means)),
    });
  }
  return { ...model, tensors };
}
