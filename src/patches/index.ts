export { type PatchOptions, type PatchPlan, planPatches } from "./plan.ts";
