// The entry point of a thread that makes batches.

import { workerData } from "piscina";
import { lazy } from "../../core/lazy.ts";
import { answering } from "../../core/workers.ts";
import type { LoaderSetup } from "./loader.ts";
import { type BatchRequest, Sampler } from "./sampler.ts";

const loadSampler = lazy(async () => {
  const { url, options }: LoaderSetup = workerData;
  const { default: createDataset } = await import(url);
  return new Sampler(await createDataset(options));
});

export default answering(async (request: BatchRequest | "size") => {
  const sampler = await loadSampler();
  return request === "size" ? sampler.dataset.size : sampler.batch(request);
});
