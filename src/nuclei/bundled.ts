import { HistoloomError } from "../core/errors.ts";
import { packagePath } from "../core/package.ts";
import { readWeights, type Weights } from "../nn/weights.ts";
import { ARCHITECTURE } from "./network.ts";

/** The model that runs, in 8 bits, and the float weights that fine-tuning starts from. */
export const BUNDLED_MODEL: string = packagePath("models/nuclei.onnx");
export const BUNDLED_WEIGHTS: string = packagePath("models/nuclei.safetensors");

export async function readNucleiWeights(location: string): Promise<Weights> {
  const weights = await readWeights(location);
  const { architecture, version } = (weights.config ?? {}) as Record<string, unknown>;
  if (architecture === ARCHITECTURE.architecture && version === ARCHITECTURE.version)
    return weights;
  const message = `${weights.source} is no nuclei model of this Histoloom. Give one that nuclei train made, or export the network to ONNX.`;
  throw new HistoloomError("unsupported", message);
}
