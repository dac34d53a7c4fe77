// What the server and the web app both need to know of a list's columns.

import type { ItemDetails } from "./items.ts";
import type { ListColumn, Rule, SortKey } from "./list-schema.ts";
import { ownValue, valueAt } from "./values.ts";

type Named = Pick<ListColumn, "type" | "value">;

export function headingOf({ title, value }: Pick<ListColumn, "title" | "value">): string {
  return title ?? value.charAt(0).toUpperCase() + value.slice(1);
}

export function isSortable({ type, value }: Named): boolean {
  return type === "metadata" || (type === "record" && value !== "controls");
}

export function cellOf(item: ItemDetails, { type, value }: Named): unknown {
  return type === "metadata" ? valueAt(item.meta, value) : ownValue(item, value);
}

/** As `type` is taken on a column, its `format` says whether it holds numbers. */
export function ruleOf({ format, ...column }: ListColumn): Rule {
  return { ...column, type: format === "number" || format === "integer" ? format : undefined };
}

export function formatSort(keys: readonly SortKey[]): string {
  return keys.map(({ type, value, dir }) => `${type}:${value}:${dir}`).join();
}

/** Passes over what it cannot read, as the text comes from a link. */
export function parseSort(text: string): SortKey[] {
  return text.split(",").flatMap((part) => {
    const [, type, value, dir = "down"] =
      /^(record|metadata):(.+?)(?::(up|down))?$/s.exec(part) ?? [];
    return type ? ({ type, value, dir } as SortKey) : [];
  });
}

/** After a click on a heading: that column leads, and the earlier keys break ties. */
export function sortedBy(keys: readonly SortKey[], { type, value }: Named): SortKey[] {
  const isIt = (key: SortKey): boolean => key.type === type && key.value === value;
  const dir = keys.find(isIt)?.dir === "down" && isIt(keys[0]) ? "up" : "down";
  return [{ type, value, dir } as SortKey, ...keys.filter((key) => !isIt(key))];
}
