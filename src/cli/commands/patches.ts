import type { Command } from "commander";

export function addPatches(_program: Command): void {}
