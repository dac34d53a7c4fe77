// The keys of the metadata that people have entered, which lists need where no file names them.

import { ENTERED_KEYS } from "./field-index.ts";
import type { ItemIndex } from "./item-index.ts";
import type { Rule } from "./list-schema.ts";

export type EnteredKey = Pick<Rule, "value" | "title">;

/** Those that the items of some folders have. Keys with a rule come first, unless it hides them. */
export async function enteredKeysIn(
  index: ItemIndex,
  folders: ReadonlySet<string>,
  rules: readonly Rule[],
): Promise<EnteredKey[]> {
  const keys = await index.with([ENTERED_KEYS], (snapshot) => {
    const { codes, values } = snapshot.field(ENTERED_KEYS);
    const rows = snapshot.select({ folders, conditions: [], sort: [] });
    const kinds = [...new Set(rows.map((row) => codes[row]))];
    return new Set(kinds.flatMap((code): string[] => JSON.parse(String(values[code]))));
  });
  const ruled = rules.filter(({ value }) => keys.delete(value));
  return [
    ...ruled.filter(({ hidden }) => !hidden).map(({ value, title }) => ({ value, title })),
    ...[...keys].map((value) => ({ value })),
  ];
}
