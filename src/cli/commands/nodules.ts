import type { Command } from "commander";

export function addNodules(_program: Command): void {}
