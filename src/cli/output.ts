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

/** Rows in aligned columns. Numbers get three decimals. */
export function formatColumns(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) =>
    row.map((cell) => (typeof cell === "number" ? cell.toFixed(3) : cell)),
  );
  const widths = cells[0].map((_, column) =>
    Math.max(...cells.map((row) => row[column]?.length ?? 0)),
  );
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] + 2))
        .join("")
        .trimEnd(),
    )
    .join("\n");
}
