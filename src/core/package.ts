import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A path from the package's root. The same whether this runs from `src` or from `dist`. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

export const VERSION: string = JSON.parse(
  readFileSync(packagePath("package.json"), "utf8"),
).version;
