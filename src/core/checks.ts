import { HistoloomError } from "./errors.ts";

function demand(holds: boolean, name: string, expected: string, value: unknown): void {
  if (!holds) {
    throw new HistoloomError("invalid-argument", `${name} must be ${expected}, not ${value}.`);
  }
}

export function checkPositive(name: string, value: number): void {
  demand(Number.isFinite(value) && value > 0, name, "a positive number", value);
}

export function checkInteger(
  name: string,
  value: number,
  lowest: number = -Infinity,
  highest: number = Infinity,
): void {
  demand(Number.isSafeInteger(value), name, "a whole number", value);
  demand(value >= lowest, name, `at least ${lowest}`, value);
  demand(value <= highest, name, `at most ${highest}`, value);
}

export function checkShare(name: string, value: number): void {
  demand(value >= 0 && value <= 1, name, "between 0 and 1", value);
}

export function checkChoice(name: string, value: string, choices: readonly string[]): void {
  demand(choices.includes(value), name, `one of ${choices.join(", ")}`, value);
}
