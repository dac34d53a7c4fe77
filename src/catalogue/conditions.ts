// From the terms of a filter to tests on the fields of a list.

import { HistoloomError } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { headingOf, isSortable } from "./columns.ts";
import { type Phrase, parseFilter, type Term } from "./filter.ts";
import type { Condition } from "./item-index.ts";
import type { Field, ListColumn } from "./list-schema.ts";

const MAX_PHRASES = 64;
const ANY_VALUE: Phrase = { text: "", isExact: false };

function namesOf(column: ListColumn): string[] {
  return [headingOf(column).toLowerCase(), column.value.toLowerCase()];
}

function fieldOf({ type, value }: ListColumn): Field {
  return { type, value } as Field;
}

/** The digits of a date would match nearly any number, so a date must be asked for by its column. */
function isDate({ type, value }: ListColumn): boolean {
  return type === "record" && (value === "created" || value === "updated");
}

function conditionOf(
  { column: name, isNegated, phrases }: Term,
  columns: readonly ListColumn[],
  others: readonly ListColumn[],
): Condition {
  if (name !== undefined) {
    const named = [...columns, ...others].filter((column) => namesOf(column).includes(name));
    const tests = named.map((column) => ({ field: fieldOf(column), phrases }));
    return { isNegated: isNegated && named.length > 0, tests };
  }
  const [{ text, isExact }] = phrases;
  const tests = columns.flatMap((column) => {
    const field = fieldOf(column);
    if (!isExact && namesOf(column).some((own) => own.startsWith(text)))
      return { field, phrases: [ANY_VALUE] };
    return isDate(column) ? [] : { field, phrases };
  });
  return { isNegated, tests };
}

/** @param unshown Keys that a term may name though no column has them, as a drill-down does. */
export function conditionsOf(
  filter: string,
  columns: readonly ListColumn[],
  unshown: readonly string[],
): Condition[] {
  const terms = parseFilter(filter);
  if (sum(terms.map(({ phrases }) => phrases.length)) > MAX_PHRASES)
    throw new HistoloomError("too-large", `A filter may have up to ${MAX_PHRASES} values.`);
  const keys = [...new Set(unshown)].map(
    (value): ListColumn => ({ type: value === "_id" ? "record" : "metadata", value }),
  );
  return terms.map((term) => conditionOf(term, columns.filter(isSortable), keys));
}
