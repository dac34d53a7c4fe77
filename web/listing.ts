import type { Item } from "../src/server/catalogue.ts";
import { worstFirst } from "../src/study/figures.ts";
import type { SlideRow } from "../src/study/table.ts";
import { titleOf } from "./api.ts";

type Order = (a: SlideRow, b: SlideRow) => number;

function highest(column: "blur" | "folds" | "tissue_mm2" | "nuclei"): Order {
  return (a, b) => (b[column] ?? -1) - (a[column] ?? -1);
}

/** Ties go by name. */
export const ORDERS = {
  "Worst first": worstFirst,
  Name: (): number => 0,
  "Most blur": highest("blur"),
  "Most folds": highest("folds"),
  "Most tissue": highest("tissue_mm2"),
  "Most nuclei": highest("nuclei"),
} satisfies Record<string, Order>;

export interface Listing {
  readonly search: string;
  readonly order: keyof typeof ORDERS;
}

const collator = new Intl.Collator(undefined, { numeric: true });

export function arrange(items: readonly Item[], { search, order }: Listing): Item[] {
  const wanted = search.trim().toLowerCase();
  const compare: Order = ORDERS[order];
  return items
    .filter((item) => titleOf(item).toLowerCase().includes(wanted))
    .sort(
      (a, b) =>
        (a.results && b.results && compare(a.results, b.results)) ||
        collator.compare(titleOf(a), titleOf(b)),
    );
}
