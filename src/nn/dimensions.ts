import { HistoloomError } from "../core/errors.ts";
import { countOf, formatShape } from "../core/tensor.ts";

/** A size, or the name of one that is known only when the graph runs, such as a bag's. */
export type Dim = number | string;

export type Shape = readonly Dim[];

/** The named sizes of one run. */
export type Sizes = ReadonlyMap<string, number>;

interface Formula {
  readonly parts: Shape;
  compute(...parts: number[]): number;
}

export function isFixed(dim: Dim): dim is number {
  return typeof dim === "number";
}

export function shapeError(operation: string, reason: string, ...shapes: Shape[]): HistoloomError {
  const given = shapes.map(formatShape).join(" and ");
  return new HistoloomError("invalid-argument", `${operation} cannot take ${given}: ${reason}.`);
}

/** @param what The sizes, as the subject of a sentence. */
export function requireFixed(shape: Shape, what: string): readonly number[] {
  if (shape.every(isFixed)) return shape;
  throw new HistoloomError("invalid-argument", `${what} must be fixed, not ${formatShape(shape)}.`);
}

/** A named size may turn out to equal anything, which only the run can tell. */
export function mayEqual(a: Dim, b: Dim): boolean {
  return a === b || !isFixed(a) || !isFixed(b);
}

export function broadcastShapes(operation: string, a: Shape, b: Shape): Shape {
  const rank = Math.max(a.length, b.length);
  return Array.from({ length: rank }, (_, axis) => {
    const [left, right] = [a, b].map((shape) => shape[axis - rank + shape.length] ?? 1);
    if (left === 1 || right === 1) return left === 1 ? right : left;
    if (!mayEqual(left, right)) throw shapeError(operation, "the shapes do not broadcast", a, b);
    return isFixed(right) ? right : left;
  });
}

/** An axis that may count from the end, as one that counts from the start. */
export function axisOf(shape: Shape, axis: number): number {
  if (axis >= -shape.length && axis < shape.length) return axis < 0 ? axis + shape.length : axis;
  throw new HistoloomError("invalid-argument", `${formatShape(shape)} has no axis ${axis}.`);
}

/** Arithmetic on the sizes of one graph. Equal formulas get equal names. */
export class Dimensions {
  readonly #formulas = new Map<string, Formula>();
  readonly #factors = new Map<string, Shape>();

  /** @param label Tells this formula from any other of the same parts. */
  derive(label: string, parts: Shape, compute: Formula["compute"]): Dim {
    if (parts.every(isFixed)) return compute(...parts);
    const name = `${label}(${parts.join(",")})`;
    this.#formulas.set(name, { parts, compute });
    return name;
  }

  /** The product of `shape`, divided by that of `divisors`. Undefined if they do not divide it. */
  product(shape: Shape, divisors: Shape = []): Dim | undefined {
    const [above, below] = [shape, divisors].map((dims) =>
      dims.flatMap((dim) => (isFixed(dim) ? dim : (this.#factors.get(dim) ?? dim))),
    );
    const names = above.filter((dim) => !isFixed(dim)).sort();
    for (const name of below.filter((dim) => !isFixed(dim))) {
      if (!names.includes(name)) return undefined;
      names.splice(names.indexOf(name), 1);
    }
    const scale = countOf(above.filter(isFixed)) / countOf(below.filter(isFixed));
    if (!Number.isInteger(scale)) return undefined;
    const factors = scale === 1 ? names : [...names, scale];
    if (factors.length <= 1) return factors[0] ?? 1;
    const name = this.derive("product", factors, (...sizes) => countOf(sizes)) as string;
    this.#factors.set(name, factors);
    return name;
  }

  resolve(dim: Dim, sizes: Sizes): number {
    if (isFixed(dim)) return dim;
    const formula = this.#formulas.get(dim);
    const parts = formula?.parts.map((part) => this.resolve(part, sizes)) ?? [];
    return sizes.get(dim) ?? formula?.compute(...parts) ?? Number.NaN;
  }
}
