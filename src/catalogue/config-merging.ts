// How large_image merges configuration: within a file for one person, and a file over the next.

import type { Person } from "./people.ts";
import { isMapping, type Mapping, ownValue } from "./values.ts";

const CLEAR = "__all__";
export const INHERIT = "__inherit__";

/**
 * Mappings merge at any depth, and all else is replaced. A mapping with `__all__` replaces its
 * counterpart whole, and keeps the marker for the merges that follow.
 */
export function merge(under: Mapping, over: unknown): Mapping {
  if (!isMapping(over)) return under;
  if (over[CLEAR] === true) return over;
  const merged = Object.entries(over).map(([key, value]) => {
    const below = ownValue(under, key);
    return [key, isMapping(below) && isMapping(value) ? merge(below, value) : value];
  });
  return { ...under, ...Object.fromEntries(merged) };
}

function omit(mapping: Mapping, ...keys: readonly string[]): Mapping {
  return Object.fromEntries(Object.entries(mapping).filter(([key]) => !keys.includes(key)));
}

export function withoutMarkers(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutMarkers);
  if (!isMapping(value)) return value;
  const entries = Object.entries(omit(value, CLEAR, INHERIT));
  return Object.fromEntries(entries.map(([key, inner]) => [key, withoutMarkers(inner)]));
}

/** One file as a person sees it, with its markers still in place. */
export function resolveFor({ login, groups, isAdmin }: Person, file: Mapping): Mapping {
  let config = omit(file, "groups", "access", "users");
  let access = isMapping(file.access) ? file.access : {};
  for (const name of groups.toSorted()) {
    const section = ownValue(file.groups, name);
    if (!isMapping(section)) continue;
    config = merge(config, section);
    access = merge(access, section.access);
  }
  if (login) config = merge(config, access.user);
  if (isAdmin) config = merge(config, access.admin);
  if (login) config = merge(config, ownValue(file.users, login));
  return omit(config, "groups", "access", "users");
}
