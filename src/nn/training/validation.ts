import type { DeviceOptions } from "../devices.ts";
import type { Weights } from "../weights.ts";
import { EMPTY_TALLY, meansOf, tally } from "./journal.ts";
import { type DataSource, openLoader } from "./loader.ts";
import { asWeights, type State } from "./state.ts";
import { compileStep, type Metrics, type Task } from "./step.ts";

/** Data on which the task's own scalars are averaged, or a function that scores the model after so many steps. */
export type Validation = DataSource | ((weights: Weights, step: number) => Promise<Metrics>);

export interface Validator {
  score(model: State, step: number): Promise<Metrics>;
  close(): Promise<void>;
}

export async function openValidator(
  task: Task,
  validation: Validation,
  options: DeviceOptions & { readonly batchSize: number; readonly workers: number },
): Promise<Validator> {
  if (typeof validation === "function") {
    return {
      score: (model, step) => validation(asWeights(model), step),
      close: async () => {},
    };
  }
  const { batchSize, workers } = options;
  const loader = await openLoader(validation, workers);
  const step = await compileStep(task, "inference", "batch", options).catch(async (error) => {
    await loader.close();
    throw error;
  });
  return {
    async score(model) {
      let total = EMPTY_TALLY;
      const count = Math.ceil(loader.size / batchSize);
      for await (const batch of loader.batches(
        { order: "ordered", batchSize, seed: 0 },
        0,
        count,
      )) {
        total = tally(total, await step.run(batch, model), Object.values(batch)[0].shape[0]);
      }
      return meansOf(total);
    },
    async close() {
      await Promise.all([step.close(), loader.close()]);
    },
  };
}
