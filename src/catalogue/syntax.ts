// Which files the editor opens. The web app shares this file.

export type Syntax = "json" | "yaml" | "text" | "ini";

export const CONFIG_FILE = ".large_image_config.yaml";

export const MAX_EDITED_BYTES = 100_000;

/** Undefined for what is not edited as text. */
export function syntaxOf(name: string): Syntax | undefined {
  if (/\.(geo)?json$/i.test(name)) return "json";
  if (/\.ya?ml$/i.test(name)) return "yaml";
  return /\.(txt|text|md|log|csv|tsv)$/i.test(name) ? "text" : undefined;
}
