// Metadata, and dotted paths into it. The web app shares this file.

export type Mapping = { readonly [key: string]: unknown };

export function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function ownValue(holder: unknown, key: string): unknown {
  const isHolder = typeof holder === "object" && holder !== null && Object.hasOwn(holder, key);
  return isHolder ? ((holder as Mapping)[key] ?? undefined) : undefined;
}

/** Numbers index lists, and `length` counts them. Undefined where nothing is stored. */
export function valueAt(meta: unknown, path: string): unknown {
  return path.split(".").reduce(ownValue, meta);
}

function replaced(holder: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value;
  const inner = replaced(ownValue(holder, key), rest, value);
  if (Array.isArray(holder) && /^\d+$/.test(key) && Number(key) <= holder.length)
    return holder.toSpliced(Number(key), 1, ...(inner === undefined ? [] : [inner]));
  if (inner === undefined && !isMapping(holder)) return holder;
  const entries = Object.entries({ ...(isMapping(holder) && holder), [key]: inner });
  const kept = entries.filter(([, own]) => own !== undefined);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** A copy with a value set. Undefined removes it, and any mapping that this leaves empty. */
export function withValue(meta: Mapping, path: string, value: unknown): Mapping {
  return (replaced(meta, path.split("."), value) ?? {}) as Mapping;
}

/** Mappings are merged at any depth. Anything else of `over` replaces that of `under`. */
export function overlay(under: Mapping, over: Mapping): Mapping {
  const merged = Object.entries(over).map(([key, value]) => {
    const below = ownValue(under, key);
    return [key, isMapping(below) && isMapping(value) ? overlay(below, value) : value];
  });
  return { ...under, ...Object.fromEntries(merged) };
}

/** Each value that is no mapping, with its path. */
export function leavesOf(meta: Mapping, prefix: string = ""): [path: string, value: unknown][] {
  return Object.entries(meta).flatMap(([key, value]) =>
    isMapping(value) ? leavesOf(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

/** What is missing is empty. */
export function textOf(value: unknown): string {
  if (value === undefined || value === null) return "";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** Whether a text is a decimal number and nothing else. */
export function isNumeral(text: string): boolean {
  return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text));
}

/** Text as a list, a mapping or a number, if it is one and nothing is lost: ids keep their zeros. */
export function parseInput(text: string): unknown {
  if (isNumeral(text)) return String(Number(text)) === text ? Number(text) : text;
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}
