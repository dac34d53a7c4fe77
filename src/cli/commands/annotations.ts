import type { Command } from "commander";

export function addAnnotations(_program: Command): void {}
