import type { Command } from "commander";

export function addFocus(_program: Command): void {}
