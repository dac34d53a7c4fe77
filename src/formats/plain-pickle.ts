// A pickle of plain data, such as dictionaries, lists and NumPy values. Nothing in it is run: an
// instance of any other class is read as the dictionary of its attributes.

import { HistoloomError, hasCode } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { excessive } from "./stored-tensors.ts";
import { Cursor } from "./torch/cursor.ts";
import { findBuilder, Namespace } from "./torch/globals.ts";
import { NumpyArray } from "./torch/numpy.ts";
import { Dictionary, malformed, parsePickle } from "./torch/pickle.ts";
import { readViews, View } from "./torch/views.ts";

/** Dictionaries become objects with text for keys, and arrays of any rank flat lists. */
async function toPlain(root: unknown, fileBytes: number): Promise<unknown> {
  const arrays = new Map<View, number[]>();
  // Lists that share their items multiply at every level.
  let allowance = LIMITS.checkpointValues + fileBytes;

  function convert(value: unknown, depth: number): unknown {
    if (depth > LIMITS.checkpointDepth || --allowance < 0)
      throw excessive("it is nested too deep, or holds itself");
    if (Array.isArray(value)) return value.map((item) => convert(item, depth + 1));
    if (value instanceof Dictionary) {
      if (!value.pairs.every(Array.isArray)) throw malformed("dictionary");
      return Object.fromEntries(
        value.pairs.map(([key, item]) => [
          String(convert(key, depth + 1)),
          convert(item, depth + 1),
        ]),
      );
    }
    const view = value instanceof NumpyArray ? value.view : value;
    if (view instanceof View) return arrays.get(view) ?? arrays.set(view, []).get(view);
    return typeof view === "bigint" ? Number(view) : view;
  }

  const plain = convert(root, 0);
  const tensors = await readViews(
    new Map([...arrays.keys()].map((view, i) => [String(i), view])),
    fileBytes,
  );
  for (const [i, list] of [...arrays.values()].entries())
    for (const element of tensors.get(String(i))?.data ?? []) list.push(Number(element));
  return plain;
}

export async function readPlainPickle(location: string): Promise<unknown> {
  const bytes = await readBytes(location, LIMITS.regionBytes);
  const dialect = {
    findGlobal: (module: string, name: string): unknown =>
      findBuilder(module, name) ?? (() => new Namespace()),
    findPersistent(): never {
      throw malformed("reference");
    },
  };
  try {
    return await toPlain(parsePickle(new Cursor(bytes), dialect, bytes.length), bytes.length);
  } catch (cause) {
    if (!hasCode(cause, "corrupt", "too-large")) throw cause;
    throw new HistoloomError(
      cause.code,
      `Cannot read ${displayNameOf(location)}: ${cause.message}`,
      { cause },
    );
  }
}
