import { readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { sharedPath } from "./workspace.ts";

export interface Example {
  readonly id: string;
  readonly image: string;
  readonly mask: string;
  readonly label: string;
  /** The patient, or the nearest known stand-in. */
  readonly group: string;
  readonly split: string;
}

export function examplesOf(set: string, wanted: "train" | "val"): Example[] {
  const pathOf = (name: string): string => name && sharedPath(`labelled/${set}/${name}`);
  return parse<Example>(readFileSync(pathOf("labels.csv")), { columns: true })
    .filter(({ split }) => split === wanted)
    .map((example) => ({ ...example, image: pathOf(example.image), mask: pathOf(example.mask) }));
}
