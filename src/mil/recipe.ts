import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { type Architecture, FUSIONS, type Fusion, MODEL_SIZES } from "./architecture.ts";
import type { BagLevel } from "./cohort.ts";
import type { Scheme } from "./scheme.ts";

/** `MANTA_RECIPE` and `EVERYDAY_RECIPE` have the defaults. */
export interface Recipe {
  /** Make one bag of a patient's slides, or with `stainLevel` one for each of their stains. */
  readonly patientLevel: boolean;
  readonly stainLevel: boolean;
  readonly fusion: Fusion;
  readonly modelSize: keyof typeof MODEL_SIZES;
  readonly dropOut: boolean;
  readonly gate: boolean;
  /** Bring each feature to zero mean and unit deviation over the training patches. */
  readonly standardise: boolean;
  readonly maxEpochs: number;
  readonly lr: number;
  /** The L2 penalty. */
  readonly reg: number;
  readonly opt: "adam" | "sgd";
  readonly schedule: "constant" | "cosine";
  /** Keep the epoch of the least validation loss, and past epoch 50 stop 20 after it. */
  readonly earlyStopping: boolean;
  /** Draw each combination of labels equally often. */
  readonly weightedSample: boolean;
  /** Train on a hundredth of the bags. */
  readonly testing: boolean;
  readonly seed: number;
}

export const MANTA_RECIPE: Recipe = {
  patientLevel: true,
  stainLevel: false,
  fusion: "tensor",
  modelSize: "small",
  dropOut: false,
  gate: true,
  standardise: false,
  maxEpochs: 200,
  lr: 1e-4,
  reg: 1e-5,
  opt: "adam",
  schedule: "constant",
  earlyStopping: false,
  weightedSample: false,
  testing: false,
  seed: 1,
};

/** For a CPU, and for cohorts too small to spare patients for validation. */
export const EVERYDAY_RECIPE: Recipe = {
  ...MANTA_RECIPE,
  fusion: "hierarchical_t",
  modelSize: "tiny",
  dropOut: true,
  standardise: true,
  maxEpochs: 20,
  lr: 5e-4,
  reg: 1e-4,
  schedule: "cosine",
};

export function settleRecipe(usual: Recipe, given: Partial<Recipe>): Recipe {
  const recipe = Object.fromEntries(
    Object.entries(usual).map(([name, value]) => [name, given[name as keyof Recipe] ?? value]),
  ) as unknown as Recipe;
  checkChoice("fusion", recipe.fusion, FUSIONS);
  checkChoice("modelSize", recipe.modelSize, Object.keys(MODEL_SIZES));
  checkChoice("opt", recipe.opt, ["adam", "sgd"]);
  checkChoice("schedule", recipe.schedule, ["constant", "cosine"]);
  checkInteger("maxEpochs", recipe.maxEpochs, 1);
  checkInteger("seed", recipe.seed);
  checkPositive("lr", recipe.lr);
  checkShare("reg", recipe.reg);
  return recipe;
}

export function levelOf({
  stainLevel,
  patientLevel,
}: Partial<Pick<Recipe, "stainLevel" | "patientLevel">>): BagLevel {
  if (stainLevel) return "stain";
  return patientLevel ? "patient" : "slide";
}

/** Of one task's largest layer. MANTA's has 21 million. */
const MAX_FUSION_WEIGHTS = 2 ** 26;

export function architectureFor(
  { tasks, stains }: Scheme,
  inputWidth: number,
  recipe: Recipe,
): Architecture {
  const { stainLevel, modelSize, dropOut, gate: gated } = recipe;
  const [width, attentionWidth] = MODEL_SIZES[modelSize][stainLevel ? "perStain" : "shared"];
  const [fusion, branches] = stainLevel ? [recipe.fusion, stains.length] : [undefined, 1];
  if (fusion === "tensor" && width * (width / 16 + 1) ** branches > MAX_FUSION_WEIGHTS)
    throw new HistoloomError(
      "invalid-argument",
      `A ${modelSize} tensor fusion of ${branches} stains is too large to train. Choose a smaller --model-size, or another --fusion.`,
    );
  return {
    inputWidth,
    width,
    attentionWidth,
    classes: tasks.map(({ classes }) => classes.length),
    fusion,
    branches,
    dropOut,
    gated,
  };
}
