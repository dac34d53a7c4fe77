import type { Command } from "commander";

export function addMultiscale(_program: Command): void {}
