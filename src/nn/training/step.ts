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
  close(): Promise<void>;
}

const METRIC = "metric/";
const NEXT = "next/";

export async function compileStep(
  task: Task,
  mode: "training" | "inference",
  batchSize: Dim,
  options: DeviceOptions,
): Promise<Step> {
  const root = Scope.create(mode, await tuningFor(options.device, "fed"));
  const batch = declareBatch(root, task.inputs, batchSize);
  let descents = 0;
  const metrics = task.step(batch, root, (loss, optimiser, scope = root) => {
    if (root.isTraining) addDescent(loss, optimiser, scope, root.at(`optimiser${descents++}`));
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
  ];
  const program = await compile(Object.fromEntries(outputs), options);
  return {
    ...program,
    variables,
    async run(given, state, context) {
      const results = await program.run({ ...given, ...Object.fromEntries(state) }, context);
      for (const { name } of changed) state.set(name, results[NEXT + name] as Tensor);
      return Object.fromEntries(
        entries.map(([name]) => [name, Number(results[METRIC + name].data[0])]),
      );
    },
  };
}
