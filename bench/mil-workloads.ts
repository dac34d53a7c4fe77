// Our side of the MIL benchmark. Each workload prints one measurement.

import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Tensor } from "../src/core/tensor.ts";
import { writeTorchTensors } from "../src/formats/torch/write.ts";
import type { Fusion } from "../src/mil/architecture.ts";
import { bagsOf, readCohort } from "../src/mil/cohort.ts";
import { withFeatures } from "../src/mil/feature-store.ts";
import { fitFold } from "../src/mil/fit.ts";
import { openPredictor } from "../src/mil/predictor.ts";
import { architectureFor, levelOf, MANTA_RECIPE, settleRecipe } from "../src/mil/recipe.ts";
import { predictMil } from "../src/study/mil.ts";
import { peakMegabytes } from "./peak-memory.ts";

const [workload, folder, argument] = process.argv.slice(2);
const ONE_THREAD = { threads: 1 };

/** The second epoch, with every bag read from its files. The checkpoint is left for `predict`. */
async function epoch(): Promise<object> {
  const cohort = await readCohort({ task: "kidney-mtl", csv: join(folder, "slides.csv") });
  const model = argument.startsWith("shared")
    ? {}
    : { stainLevel: true, fusion: argument as Fusion };
  const recipe = settleRecipe(MANTA_RECIPE, { ...model, dropOut: true, maxEpochs: 2 });
  const train = bagsOf(cohort, levelOf(recipe));
  const [run, times]: [string, number[]] = [join(folder, "run"), []];
  rmSync(run, { recursive: true, force: true });
  await withFeatures(folder, { memoryMegabytes: 0 }, async (store) => {
    const width = await store.check(cohort.slides.map(({ id }) => id));
    const predictor = await openPredictor(architectureFor(cohort, width, recipe), ONE_THREAD);
    const onProgress = ({ step }: { step: number }): void => {
      times[step] ??= performance.now();
    };
    const { tensors } = await fitFold(
      { train, val: [] },
      { predictor, store, recipe },
      { ...ONE_THREAD, folder: run, onProgress },
    );
    await writeTorchTensors(join(folder, `${argument}.pt`), tensors as Map<string, Tensor>);
    await predictor.close();
  });
  return { seconds: (times[2 * train.length] - times[train.length]) / 1000 };
}

async function predict(): Promise<object> {
  const started = performance.now();
  await predictMil(argument, folder, join(folder, "predictions.csv"), ONE_THREAD);
  return { seconds: (performance.now() - started) / 1000, megabytes: peakMegabytes() };
}

console.log(JSON.stringify(await (workload === "epoch" ? epoch() : predict())));
