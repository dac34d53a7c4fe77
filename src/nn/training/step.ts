// The graphs of a task: one that learns from a batch, and one that only scores it.

import { HistoloomError } from "../../core/errors.ts";
import type { Tensor } from "../../core/tensor.ts";
import type { DeviceChoice, DeviceOptions } from "../devices.ts";
import type { Dim } from "../dimensions.ts";
import type { RunContext, Value, ValueSpec } from "../graph.ts";
import { declareBatch } from "../network.ts";
import { addDescent, type Optimiser } from "../optimisers.ts";
import { compile } from "../program.ts";
import { Scope, type Variable } from "../scope.ts";
import type { Tensors } from "../session.ts";
import { applyThinUpdate, type ThinUpdate } from "../thin-updates.ts";
import { tuningFor } from "../tuning.ts";

export type Metrics = Readonly<Record<string, number>>;

/** Lowers a loss by changing the parameters in `scope`, or all. In validation it does nothing. */
export type Minimise = (loss: Value, optimiser: Optimiser, scope?: Scope) => void;

/** What is to be learned. */
export interface Task<Field extends string = string> {
  /** The fields of one example. A batch adds an axis in front. */
  readonly inputs: Readonly<Record<Field, ValueSpec>>;
  /** Describes one step, and returns the scalars to record, such as `{ loss }`. */
  step(
    batch: Readonly<Record<Field, Value>>,
    scope: Scope,
    minimise: Minimise,
  ): Readonly<Record<string, Value>>;
}

export interface Step extends DeviceChoice {
  readonly variables: readonly Variable[];
  /** Reads every variable from `state`, and puts those that changed back. */
  run(batch: Tensors, state: Map<string, Tensor>, context?: RunContext): Promise<Metrics>;
  /** Makes later runs leave the tensors that are now in the state as they are. */
  preserve(): void;
  close(): Promise<void>;
}

const METRIC = "metric/";
const NEXT = "next/";
const FACTOR = "factor/";

export async function compileStep(
  task: Task,
  mode: "training" | "inference",
  batchSize: Dim,
  options: DeviceOptions,
): Promise<Step> {
  const root = Scope.create(mode, await tuningFor(options.device, "fed"));
  const batch = declareBatch(root, task.inputs, batchSize);
  const thin: ThinUpdate[] = [];
  let descents = 0;
  const metrics = task.step(batch, root, (loss, optimiser, scope = root) => {
    if (root.isTraining)
      thin.push(...addDescent(loss, optimiser, scope, root.at(`optimiser${descents++}`)));
  });
  const entries = Object.entries(metrics);
  if (
    entries.length === 0 ||
    entries.some(([, { shape }]) => shape.length > 0) ||
    (root.isTraining && descents === 0)
  ) {
    const message = "A task's step must call minimise, and return its scalars, such as { loss }.";
    throw new HistoloomError("invalid-argument", message);
  }

  const { variables } = root;
  const changed = variables.filter(({ current, input }) => root.isTraining && current !== input);
  const outputs = [
    ...entries.map(([name, value]) => [METRIC + name, value]),
    ...changed.map(({ name, current }) => [NEXT + name, current]),
    ...thin.flatMap(({ factors }, i) =>
      factors.map((factor, side) => [`${FACTOR}${i}/${side}`, factor]),
    ),
  ];
  const program = await compile(Object.fromEntries(outputs), options);
  let owned = new WeakSet<Tensor>();
  /** The weights that a training starts from are the caller's, and must not change. */
  function ownedArray(state: Map<string, Tensor>, name: string): Float32Array {
    const given = state.get(name) as Tensor;
    const tensor = owned.has(given) ? given : { ...given, data: given.data.slice() };
    owned.add(tensor);
    state.set(name, tensor);
    return tensor.data;
  }
  return {
    ...program,
    variables,
    preserve() {
      owned = new WeakSet();
    },
    async run(given, state, context) {
      const results = await program.run({ ...given, ...Object.fromEntries(state) }, context);
      for (const { name } of changed) state.set(name, results[NEXT + name] as Tensor);
      for (const [i, update] of thin.entries()) {
        const factors = [0, 1].map((side) => results[`${FACTOR}${i}/${side}`] as Tensor);
        applyThinUpdate(
          factors,
          update.variables.map((name) => ownedArray(state, name)),
          update.scalars(context as RunContext),
        );
      }
      return Object.fromEntries(
        entries.map(([name]) => [name, Number(results[METRIC + name].data[0])]),
      );
    },
  };
}
