// The language of the filter box. The web app shares this file.

import { isNumeral, textOf } from "./values.ts";

export interface Phrase {
  /** In lower case. */
  readonly text: string;
  /** Whether it must be the whole value. */
  readonly isExact: boolean;
}

export interface Term {
  /** A title or a value, in lower case. */
  readonly column?: string;
  readonly isNegated: boolean;
  /** Any of them will do. */
  readonly phrases: readonly Phrase[];
}

export function parseFilter(filter: string): Term[] {
  let at = 0;
  function skip(mark: string): boolean {
    const isThere = filter[at] === mark;
    if (isThere) at++;
    return isThere;
  }
  /** A quote that is still being typed runs to the end. */
  function readPhrase(stop: RegExp): Phrase {
    const quote = ['"', "'"].find(skip);
    let text = "";
    while (at < filter.length && !(quote ? filter[at] === quote : stop.test(filter[at]))) {
      if (filter[at] === "\\" && /["'\\]/.test(filter[at + 1] ?? "")) at++;
      text += filter[at++];
    }
    const isClosed = quote !== undefined && skip(quote);
    return { text: text.toLowerCase(), isExact: isClosed && quote === '"' };
  }

  const terms: Term[] = [];
  while (at < filter.length) {
    if (/\s/.test(filter[at]) && skip(filter[at])) continue;
    const isNegated = skip("-");
    const first = readPhrase(/[\s:]/);
    if (skip(":")) {
      const isValueNegated = skip("-");
      const phrases = [readPhrase(/[\s,]/)];
      while (skip(",")) phrases.push(readPhrase(/[\s,]/));
      const given = phrases.filter(({ text, isExact }) => text !== "" || isExact);
      const term = { column: first.text, isNegated: isNegated !== isValueNegated };
      terms.push({ ...term, phrases: given.length > 0 ? given : [phrases[0]] });
    } else if (first.text !== "") terms.push({ isNegated, phrases: [first] });
  }
  return terms;
}

/** The numbers that a phrase stands for: itself, and if inexact up to one unit of its last nonzero digit. */
export function numberTestOf({ text, isExact }: Phrase): ((value: number) => boolean) | undefined {
  const number = Number(text);
  if (!isNumeral(text)) return undefined;
  if (isExact || number === 0) return (value) => value === number;
  const [digits, exponent] = Math.abs(number).toExponential().replace(".", "").split("e");
  const end = Number(`${BigInt(digits) + 1n}e${Number(exponent) - digits.length + 1}`);
  return number > 0
    ? (value) => value >= number && value < end
    : (value) => value <= number && value > -end;
}

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}

/** The term that finds exactly this value in a column. */
export function exactTerm(column: string, value: unknown): string {
  return `${/^\w[\w.]*$/.test(column) ? column : quoted(column)}:${quoted(textOf(value))}`;
}
