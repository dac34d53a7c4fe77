// Results go to standard output, and everything else to standard error.

import type { CommonFlags } from "./options.ts";

export const EXIT = { failed: 1, usage: 2 } as const;

/** File names and headers can hold escape sequences, which a terminal would obey. */
function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, "\uFFFD");
}

export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function present(flags: CommonFlags, value: unknown, text: string): void {
  process.stdout.write(`${flags.json ? JSON.stringify(value) : printable(text)}\n`);
}

/** Labels and values in two columns. */
export function formatPairs(pairs: readonly (readonly [string, string])[]): string {
  const width = Math.max(...pairs.map(([label]) => label.length)) + 2;
  return pairs.map(([label, value]) => label.padEnd(width) + value).join("\n");
}
