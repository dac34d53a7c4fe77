import { expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import * as nn from "../../src/nn/index.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";

const temp = temporaryFolder();
const model = nn.sequence([nn.linear(131), nn.tanh, nn.linear(2)]);
const data = {
  size: 12,
  example(index) {
    const random = new Random(index + 1);
    return {
      x: { data: new Float32Array(301).map(() => random.normal()), shape: [301] },
      y: { data: Float32Array.of(index % 2), shape: [] },
    };
  },
};

/** The second of three epochs is the best. */
function train(inPlace) {
  const losses = [2, 1, 3];
  const step = ({ x, y }, scope, minimise) => {
    const loss = nn.crossEntropy(model(x, scope), y);
    minimise(loss, nn.adam({ rate: nn.cosineDecay(0.01), weightDecay: 0.1, inPlace }));
    return { loss };
  };
  const options = {
    folder: temp(String(inPlace)),
    data,
    batchSize: 3,
    steps: 12,
    validation: async () => ({ loss: losses.shift() }),
  };
  return nn.train({ inputs: { x: { shape: [301] }, y: { shape: [] } }, step }, options);
}

test("Adam in place gives the weights that it gives in the graph, and leaves the best epoch's alone", async () => {
  const [plain, thin] = [await train(false), await train(true)].map(
    ({ weights }) => weights.tensors,
  );
  expect(plain.size).toBe(4);
  for (const [name, tensor] of plain)
    expect(largestDifference(thin.get(name).data, tensor.data), name).toBeLessThan(1e-4);
});
