// A graph is a record of ONNX operators, built by calling functions on values. Nothing is computed
// while it is built. Gradients and the optimiser's update are more operators in the same graph, and
// whatever no output depends on is left out when it is encoded.

import { HistoloomError } from "../core/errors.ts";
import type { Random } from "../core/random.ts";
import { type AnyTensor, type ElementType, elementTypeOf } from "../core/tensor.ts";
import { Dimensions, isFixed, type Shape } from "./dimensions.ts";

export type ValueType = ElementType | "bool";

/** A number is an integer here, as most attributes are. */
export type Attribute = number | string | readonly number[] | { readonly float: number };

export type Attributes = Readonly<Record<string, Attribute>>;

/** What is known before a run, to values that the engine supplies itself. */
export interface RunContext {
  /** Counts from 0. */
  readonly step: number;
  /** How much of the training is done, from 0 to 1. */
  readonly progress: number;
  readonly random: Random;
}

/** Makes an input's elements afresh for each run, given how many there are. */
export type Supplier = (count: number, context: RunContext) => AnyTensor["data"];

export interface Operation {
  readonly kind: "operation";
  /** With its domain before the last dot, unless it is a standard one. */
  readonly operator: string;
  /** Undefined skips an optional input. */
  readonly inputs: readonly (Value | undefined)[];
  readonly outputs: readonly string[];
  readonly attributes: Attributes;
}

export type Source =
  | Operation
  | { readonly kind: "input"; readonly supply?: Supplier }
  | { readonly kind: "constant"; readonly tensor: AnyTensor };

/** How a gradient passes from a value to those that it was computed from. */
export interface GradientRule {
  readonly inputs: readonly Value[];
  /** One gradient for each input, of that input's shape. */
  backward(gradient: Value): readonly Value[];
}

export interface ValueSpec {
  readonly shape: Shape;
  /** Default `float32`. */
  readonly type?: ValueType;
}

/** A tensor that the graph will compute. Images are batch × channels × height × width. */
export interface Value extends Required<ValueSpec> {
  readonly graph: Graph;
  /** Greater than that of every value that it depends on. */
  readonly order: number;
  readonly name: string;
  readonly source: Source;
  /** Without one, no gradient passes through. */
  readonly rule?: GradientRule;
}

/** Lets a graph take forms that are faster on this CPU, and slower or invalid elsewhere. */
export interface Tuning {
  readonly weights: "fixed" | "fed";
  /** How many channels the runtime's blocked convolution takes at once, if it is to be used. */
  readonly channelBlock: number | undefined;
}

export class Graph {
  readonly tuning: Tuning | undefined;
  readonly dimensions: Dimensions = new Dimensions();
  readonly #inputs = new Map<string, Value>();
  readonly #carriers = new Map<string, Value>();
  #count: number = 0;

  constructor(tuning?: Tuning) {
    this.tuning = tuning;
  }

  get inputs(): ReadonlyMap<string, Value> {
    return this.#inputs;
  }

  input(name: string, spec: ValueSpec, supply?: Supplier): Value {
    if (this.#inputs.has(name)) {
      throw new HistoloomError("invalid-argument", `Two inputs are named "${name}". Rename one.`);
    }
    const value = this.#add(name, spec, { kind: "input", supply });
    this.#inputs.set(name, value);
    return value;
  }

  /** An input that the engine fills: a dropout mask or a learning rate. */
  supplied(spec: ValueSpec, supply: Supplier): Value {
    return this.input(this.#freshName(), spec, supply);
  }

  constant(tensor: AnyTensor): Value {
    const spec = { shape: tensor.shape, type: elementTypeOf(tensor.data) };
    return this.#add(this.#freshName(), spec, { kind: "constant", tensor });
  }

  scalar(value: number): Value {
    return this.constant({ data: Float32Array.of(value), shape: [] });
  }

  integers(values: readonly number[]): Value {
    return this.constant({ data: BigInt64Array.from(values, BigInt), shape: [values.length] });
  }

  /** Adds any ONNX operator. The caller vouches for its outputs' shapes. */
  operate(
    operator: string,
    inputs: Operation["inputs"],
    specs: readonly ValueSpec[],
    attributes: Attributes = {},
  ): Value[] {
    const outputs = specs.map(() => this.#freshName());
    const source = { kind: "operation", operator, inputs, outputs, attributes } as const;
    return specs.map((spec, i) => this.#add(outputs[i], spec, source));
  }

  /** The same tensor under another gradient rule, or under none. */
  alias(value: Value, rule?: GradientRule): Value {
    return { ...value, order: this.#count++, rule };
  }

  /** The first value with an axis of this named size, from which a run can read the size. */
  carrierOf(name: string): Value | undefined {
    return this.#carriers.get(name);
  }

  #freshName(): string {
    return `_${this.#count++}`;
  }

  #add(name: string, { shape, type = "float32" }: ValueSpec, source: Source): Value {
    const value = { graph: this, order: this.#count++, name, shape, type, source };
    for (const dim of shape) {
      if (!isFixed(dim) && !this.#carriers.has(dim)) this.#carriers.set(dim, value);
    }
    return value;
  }
}

/** Adds an operator with one output, which is like its first input unless `spec` says otherwise. */
export function apply(
  operator: string,
  inputs: readonly [Value, ...(Value | undefined)[]],
  spec: Partial<ValueSpec> = {},
  attributes: Attributes = {},
): Value {
  const [{ graph, shape, type }] = inputs;
  return graph.operate(operator, inputs, [{ shape, type, ...spec }], attributes)[0];
}

/** The values that `roots` lead to through `parentsOf`, with the roots, in the order of their making. */
export function ancestry(
  roots: Iterable<Value>,
  parentsOf: (value: Value) => Operation["inputs"],
): Value[] {
  const found = new Set(roots);
  for (const value of found) for (const parent of parentsOf(value)) if (parent) found.add(parent);
  return [...found].sort((a, b) => a.order - b.order);
}
