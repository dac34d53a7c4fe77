import type { Command } from "commander";

export function addStain(_program: Command): void {}
