// What a folder's configuration demands of metadata.

import { HistoloomError } from "../core/errors.ts";
import type { Catalogue } from "./catalogue.ts";
import { ruleOf } from "./columns.ts";
import { resolveConfig } from "./config.ts";
import type { Folder } from "./folders.ts";
import { type Rule, readListConfig } from "./list-schema.ts";
import { allListsOf } from "./lists.ts";
import type { Matcher } from "./patterns.ts";
import type { Person } from "./people.ts";
import { isNumeral, textOf } from "./values.ts";

export interface Rules {
  /** `itemMetadata`. */
  readonly known: readonly Rule[];
  /** Of the columns that can be edited in place. */
  readonly ofColumns: readonly Rule[];
  /** Every key that the configuration names. */
  readonly keys: readonly string[];
}

export async function rulesFor(
  catalogue: Catalogue,
  folder: Folder,
  person: Person,
): Promise<Rules> {
  const { config } = await resolveConfig(catalogue, folder, person, { ignoresRights: true });
  const { lists } = readListConfig(config);
  const columns = allListsOf(lists)
    .flatMap((list) => list.columns ?? [])
    .filter(({ type }) => type === "metadata");
  return {
    known: lists.itemMetadata,
    ofColumns: columns.filter(({ edit }) => edit).map(ruleOf),
    keys: [...lists.itemMetadata, ...columns].map(({ value }) => value),
  };
}

function checkRange(rule: Rule, number: number): string | undefined {
  const { minimum, maximum, exclusiveMinimum: above, exclusiveMaximum: below } = rule;
  if (minimum !== undefined && number < minimum) return `at least ${minimum}`;
  if (above !== undefined && number <= above) return `more than ${above}`;
  if (maximum !== undefined && number > maximum) return `at most ${maximum}`;
  return below !== undefined && number >= below ? `less than ${below}` : undefined;
}

/** Returns the value to store: a number where the rule asks for one. */
function obey(rule: Rule, value: unknown, matcher: Matcher): unknown {
  const refusal = (problem: string): HistoloomError =>
    new HistoloomError("invalid-argument", `${rule.title ?? rule.value} ${problem}.`);
  if (value === undefined) {
    if (rule.required) throw refusal("is required, and cannot be empty");
    return value;
  }
  const [text, isNumeric] = [textOf(value), rule.type === "number" || rule.type === "integer"];
  if (
    isNumeric &&
    !(isNumeral(text) && (rule.type === "number" || Number.isSafeInteger(Number(text))))
  )
    throw refusal(
      `has the wrong type: it must be a ${rule.type === "number" ? "" : "whole "}number`,
    );
  if (rule.regex !== undefined && !matcher.findIn([text], rule.regex, false)[0])
    throw refusal(`does not match the pattern ${rule.regex}`);
  const stored = isNumeric ? Number(text) : value;
  if (rule.enum && !rule.enum.some((choice) => textOf(choice) === textOf(stored)))
    throw refusal(`must be one of ${rule.enum.join(", ")}`);
  const bound = isNumeral(text) ? checkRange(rule, Number(text)) : undefined;
  if (bound) throw refusal(`is out of range: it must be ${bound}`);
  return stored;
}

/**
 * Holds a value to its `itemMetadata`, and to its column. Where several columns edit one key, as for
 * different kinds of slide, it must suit one of them.
 */
export function checkValue(rules: Rules, key: string, value: unknown, matcher: Matcher): unknown {
  const isFor = (rule: Rule): boolean => rule.value === key;
  const stored = rules.known.filter(isFor).reduce((own, rule) => obey(rule, own, matcher), value);
  const refusals: unknown[] = [];
  for (const rule of rules.ofColumns.filter(isFor)) {
    try {
      return obey(rule, stored, matcher);
    } catch (error) {
      refusals.push(error);
    }
  }
  if (refusals.length > 0) throw refusals[0];
  return stored;
}
