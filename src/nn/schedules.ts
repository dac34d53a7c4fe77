import type { RunContext } from "./graph.ts";

export type TrainingPosition = Pick<RunContext, "step" | "progress">;

/** The learning rate at a point of the training. */
export type Schedule = (position: TrainingPosition) => number;

/** Falls from `peak` to `floor` over the training, whether that is counted in steps or in time. */
export function cosineDecay(peak: number, floor: number = 0): Schedule {
  return ({ progress }) => floor + ((peak - floor) * (1 + Math.cos(Math.PI * progress))) / 2;
}

/** Falls to zero over the training: linearly, unless `power` says otherwise. */
export function polynomialDecay(peak: number, power: number = 1): Schedule {
  return ({ progress }) => peak * (1 - progress) ** power;
}

/** Multiplies the rate by `factor` after every so many steps. */
export function stepDecay(rate: number, everySteps: number, factor: number): Schedule {
  return ({ step }) => rate * factor ** Math.floor(step / everySteps);
}

/** Ramps a schedule up over its first steps. */
export function warmUp(steps: number, schedule: Schedule): Schedule {
  return (position) => schedule(position) * Math.min(1, (position.step + 1) / steps);
}
