// A model is a function of values and a scope. It holds no numbers: it asks its scope for each
// tensor by name, and the names nest with dots, as in a PyTorch state dictionary. Calling a model
// twice in one scope therefore shares its weights.

import { HistoloomError } from "../core/errors.ts";
import { formatShape } from "../core/tensor.ts";
import { requireFixed, type Shape } from "./dimensions.ts";
import { stopGradient } from "./gradients.ts";
import { Graph, type Tuning, type Value } from "./graph.ts";
import type { Initialiser } from "./initialisers.ts";

/** A tensor that outlives a run. */
export interface Variable {
  readonly name: string;
  readonly shape: readonly number[];
  /** A parameter is learned, and a buffer measured. Moments belong to an optimiser, not the model. */
  readonly role: "parameter" | "buffer" | "moment";
  readonly initialise: Initialiser;
  /** Its value when a run starts. */
  readonly input: Value;
  /** Its value after the assignments so far. */
  current: Value;
}

interface Setting {
  readonly graph: Graph;
  readonly variables: Map<string, Variable>;
  readonly prefix: string;
  readonly isTraining: boolean;
  readonly isFrozen: boolean;
}

export class Scope {
  readonly #setting: Setting;

  private constructor(setting: Setting) {
    this.#setting = setting;
  }

  /** The outermost scope of a new graph. */
  static create(mode: "training" | "inference", tuning?: Tuning): Scope {
    const isTraining = mode === "training";
    return new Scope({
      graph: new Graph(tuning),
      variables: new Map(),
      prefix: "",
      isTraining,
      isFrozen: false,
    });
  }

  get graph(): Graph {
    return this.#setting.graph;
  }

  /** Whether dropout drops, and batch norm uses the batch's statistics. */
  get isTraining(): boolean {
    return this.#setting.isTraining;
  }

  /** Those asked for so far, here and in the scopes within. */
  get variables(): Variable[] {
    const { variables, prefix } = this.#setting;
    return [...variables.values()].filter(({ name }) => name.startsWith(prefix));
  }

  at(name: string | number): Scope {
    return new Scope({ ...this.#setting, prefix: `${this.#setting.prefix}${name}.` });
  }

  /** Its layers behave as in inference and do not learn, but gradients pass through them. */
  frozen(): Scope {
    return new Scope({ ...this.#setting, isTraining: false, isFrozen: true });
  }

  parameter(name: string, shape: Shape, initialise: Initialiser): Value {
    const { current } = this.variable(name, "parameter", shape, initialise);
    return this.#setting.isFrozen ? stopGradient(current) : current;
  }

  /** Finds a variable, or declares it. */
  variable(
    localName: string,
    role: Variable["role"],
    dims: Shape,
    initialise: Initialiser,
  ): Variable {
    const { graph, variables, prefix } = this.#setting;
    const name = prefix + localName;
    const shape = requireFixed(dims, `The shape of ${name}`);
    const known = variables.get(name);
    if (known === undefined) {
      const input = graph.input(name, { shape });
      const variable = { name, shape, role, initialise, input, current: input };
      variables.set(name, variable);
      return variable;
    }
    if (formatShape(known.shape) === formatShape(shape)) return known;
    const message = `${name} is used with the shapes ${formatShape(known.shape)} and ${formatShape(shape)}. Give each layer its own name.`;
    throw new HistoloomError("invalid-argument", message);
  }
}

/** Later reads see the new value, and so does the next run. No gradient passes back through it. */
export function assign(variable: Variable, value: Value): void {
  variable.current = stopGradient(value);
}
