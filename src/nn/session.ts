import { availableParallelism } from "node:os";
import type { InferenceSession, Tensor as RuntimeTensor } from "onnxruntime-common";
import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { type AnyTensor, elementTypeOf } from "../core/tensor.ts";
import { chooseDevice, type DeviceChoice, type DeviceOptions } from "./devices.ts";
import type { Shape } from "./dimensions.ts";
import { overflowsInInt8 } from "./int8-support.ts";
import { loadRuntime, reasonOf } from "./runtime.ts";

export type Tensors = Readonly<Record<string, AnyTensor>>;

export interface Port {
  readonly name: string;
  readonly type: string;
  /** Empty if the model does not say. */
  readonly shape: Shape;
}

export interface SessionOptions extends DeviceOptions {
  /** The model's name, for messages. */
  readonly name?: string;
  /** The weights that the model keeps outside itself, by their locations. */
  readonly externalData?: ReadonlyMap<string, Uint8Array>;
}

/** A loaded ONNX model. A run blocks its thread, so keep long ones off a server's. */
export interface Session extends DeviceChoice {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  /** Computes the named outputs, or all. The caller owns the results. */
  run(inputs: Tensors, outputs?: readonly string[]): Promise<Tensors>;
  close(): Promise<void>;
}

function portOf(metadata: InferenceSession.ValueMetadata): Port {
  return metadata.isTensor ? metadata : { name: metadata.name, type: "other", shape: [] };
}

function wrap(session: InferenceSession, name: string, choice: DeviceChoice): Session {
  const { Tensor } = loadRuntime();
  const inputs = session.inputMetadata.map(portOf);
  return {
    ...choice,
    inputs,
    outputs: session.outputMetadata.map(portOf),
    async run(given, outputs = session.outputNames) {
      const feeds: Record<string, RuntimeTensor> = {};
      for (const port of inputs) {
        const { data, shape } = given[port.name];
        feeds[port.name] = new Tensor(
          port.type === "bool" ? "bool" : elementTypeOf(data),
          data,
          shape,
        );
      }
      const results = await session.run(feeds, outputs).catch((cause) => {
        throw new HistoloomError("invalid-argument", `${name} failed: ${reasonOf(cause)}.`, {
          cause,
        });
      });
      const tensors = Object.entries(results).map(([key, { data, dims }]) => [
        key,
        { data, shape: dims },
      ]);
      return Object.fromEntries(tensors);
    },
    close: () => session.release(),
  };
}

/** Loads a model, given as a path or as bytes. A device that does not work gives way to the CPU. */
export async function openSession(
  model: string | Uint8Array,
  options: SessionOptions = {},
): Promise<Session> {
  const { threads = availableParallelism(), name = "The network" } = options;
  checkInteger("threads", threads, 1);
  const choice = await chooseDevice(options.device);
  const session = await loadRuntime()
    .InferenceSession.create(model as Uint8Array, {
      executionProviders: [...new Set([choice.device, "cpu"])],
      intraOpNumThreads: threads,
      logSeverityLevel: 4,
      // A plan of its memory would double a training's peak, and be kept for each size of input.
      enableMemPattern: false,
      externalData: [...(options.externalData ?? [])].map(([path, data]) => ({ path, data })),
      extra: {
        session: {
          // Idle threads would otherwise spin, on cores that are loading the next batch.
          force_spinning_stop: "1",
          x64quantprecision: (await overflowsInInt8()) ? "1" : "0",
        },
      },
    })
    .catch((cause) => {
      const message = `${name} does not load on ${choice.device}: ${reasonOf(cause)}. Check that it is a whole ONNX model.`;
      throw new HistoloomError("corrupt", message, { cause });
    });
  return wrap(session, name, choice);
}
