import { HistoloomError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { excessive } from "../stored-tensors.ts";
import { TorchType } from "./globals.ts";
import { NumpyArray } from "./numpy.ts";
import { Dictionary, malformed } from "./pickle.ts";
import { View } from "./views.ts";

export interface Contents {
  readonly views: ReadonlyMap<string, View>;
  readonly metadata: Readonly<Record<string, string>>;
}

const PLAIN_TYPES = ["string", "number", "bigint", "boolean"];

function textOf(value: unknown): string | undefined {
  if (value instanceof TorchType) return `torch.${value.name}`;
  return PLAIN_TYPES.includes(typeof value) ? String(value) : undefined;
}

/** An item whose key is no plain value, such as a tuple, goes by its position as in a list. */
function* childrenOf(value: unknown): Iterable<[key: string, child: unknown]> {
  if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) yield [String(index), item];
  } else if (value instanceof Dictionary) {
    for (const [index, pair] of value.pairs.entries()) {
      if (!Array.isArray(pair)) throw malformed("dictionary");
      yield [textOf(pair[0]) ?? String(index), pair[1]];
    }
  }
}

/** Gives every tensor and plain value in nested containers a dotted name. The root's is "". */
export function flatten(root: unknown): Contents {
  const views = new Map<string, View>();
  const metadata = new Map<string, string>();
  let valueCount = 0;
  let nameLength = 0;

  function addView(name: string, view: View): void {
    if (views.has(name)) {
      throw new HistoloomError("unsupported", `two tensors have the name "${name}". Rename one.`);
    }
    views.set(name, view);
  }

  function visit(value: unknown, name: string, depth: number): void {
    if (depth > LIMITS.checkpointDepth) {
      throw excessive(`a container holds itself, or is nested over ${LIMITS.checkpointDepth} deep`);
    }
    // Counted here and not while parsing: lists that share their items multiply at every level.
    nameLength += name.length;
    if (++valueCount > LIMITS.checkpointValues || nameLength > LIMITS.checkpointNameLength) {
      throw excessive("it holds too many values");
    }
    const view = value instanceof NumpyArray ? value.view : value;
    if (view instanceof View) addView(name, view);
    const text = textOf(value);
    if (text !== undefined) metadata.set(name, text);
    for (const [key, child] of childrenOf(value)) {
      visit(child, depth === 0 ? key : `${name}.${key}`, depth + 1);
    }
  }

  visit(root, "", 0);
  // Unlike assignment, this treats `__proto__` as a key like any other.
  return { views, metadata: Object.fromEntries(metadata) };
}
