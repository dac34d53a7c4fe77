import type { Command } from "commander";

export function addCatalogue(_program: Command): void {}
