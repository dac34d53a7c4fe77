import { Random } from "../../src/core/random.ts";
import { Scope } from "../../src/nn/scope.ts";
import { drawWeights } from "../../src/nn/weights.ts";
import { paintImage } from "../support/images.ts";

export const HAEMATOXYLIN = [0.651, 0.701, 0.29];
export const EOSIN = [0.216, 0.801, 0.558];

/** Synthetic tissue: nuclei of the first dye alone in a fibrous second, on glass from `tissueWidth` on. */
export function dyed(width, height, options = {}) {
  const { dyes = [HAEMATOXYLIN, EOSIN], gains = [1, 1], tissueWidth = width, seed = 1 } = options;
  const random = new Random(seed);
  return paintImage(width, height, (x, y) => {
    if (x >= tissueWidth) return [243, 241, 244];
    const nucleus = Math.min(1, Math.max(0, 4 * Math.sin(x / 7 + seed) * Math.sin(y / 6) - 1));
    const fibre = 0.7 + 0.25 * Math.sin(x / 3 + y / 5) + random.uniform(0, 0.1);
    const amounts = [1.6 * nucleus * fibre * gains[0], (1 - nucleus) * fibre * gains[1]];
    return [0, 1, 2].map((c) =>
      Math.round(255 * Math.exp(-amounts[0] * dyes[0][c] - amounts[1] * dyes[1][c])),
    );
  });
}

export const OTHER_LAB = {
  dyes: [
    [0.8, 0.58, 0.15],
    [0.35, 0.85, 0.39],
  ],
  gains: [1.4, 0.7],
};

export function meanDifference(a, b) {
  return a.data.reduce((total, value, i) => total + Math.abs(value - b.data[i]), 0) / a.data.length;
}

/** The weights that a model starts with. */
export function startingWeights(model, shape) {
  const scope = Scope.create("inference");
  model(scope.graph.input("x", { shape }), scope);
  return drawWeights(scope.variables, 1);
}
