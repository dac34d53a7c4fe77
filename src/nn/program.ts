import { HistoloomError } from "../core/errors.ts";
import { type AnyTensor, countOf, elementTypeOf, formatShape } from "../core/tensor.ts";
import type { DeviceChoice, DeviceOptions } from "./devices.ts";
import { isFixed } from "./dimensions.ts";
import type { RunContext, Value } from "./graph.ts";
import { type EncodeOptions, encodeOnnx, type Values } from "./onnx/encode.ts";
import { openSession, type Tensors } from "./session.ts";

export interface ProgramOptions extends DeviceOptions, Pick<EncodeOptions, "weights"> {}

/** A graph that is ready to run. */
export interface Program extends DeviceChoice {
  /** @param context Needed only by graphs with dropout or an optimiser. */
  run(inputs: Tensors, context?: RunContext): Promise<Tensors>;
  close(): Promise<void>;
}

/** Checks a tensor against its input, and adds the named sizes that it reveals. */
function bind({ name, shape, type }: Value, tensor: AnyTensor, sizes: Map<string, number>): void {
  const givenType = elementTypeOf(tensor.data);
  const fits = shape.every((dim, axis) => {
    if (!isFixed(dim) && !sizes.has(dim)) sizes.set(dim, tensor.shape[axis]);
    return (isFixed(dim) ? dim : sizes.get(dim)) === tensor.shape[axis];
  });
  const isWhole =
    shape.length === tensor.shape.length && tensor.data.length === countOf(tensor.shape);
  if (fits && isWhole && givenType === (type === "bool" ? "uint8" : type)) return;
  const message = `The input "${name}" must be ${type} ${formatShape(shape)}, but is ${givenType} ${formatShape(tensor.shape)} with ${tensor.data.length} elements.`;
  throw new HistoloomError("invalid-argument", message);
}

export async function compile(outputs: Values, options: ProgramOptions = {}): Promise<Program> {
  const externalData = new Map<string, Uint8Array>();
  const model = encodeOnnx(outputs, {
    weights: options.weights,
    store(bytes) {
      const location = `weight-${externalData.size}`;
      externalData.set(location, bytes);
      return { location, offset: 0 };
    },
  });
  const session = await openSession(model, { ...options, externalData });
  const [{ graph }] = Object.values(outputs);
  const needed = session.inputs.map(({ name }) => graph.inputs.get(name) as Value);

  function run(given: Tensors, context?: RunContext): Promise<Tensors> {
    const sizes = new Map<string, number>();
    const feeds = { ...given };
    for (const [name, input] of graph.inputs) if (given[name]) bind(input, given[name], sizes);
    for (const { name, shape: dims, source } of needed.filter(({ name }) => !given[name])) {
      if (source.kind !== "input" || !source.supply || !context) {
        throw new HistoloomError("invalid-argument", `The input "${name}" was not given.`);
      }
      const shape = dims.map((dim) => graph.dimensions.resolve(dim, sizes));
      feeds[name] = { data: source.supply(countOf(shape), context), shape };
    }
    return session.run(feeds);
  }
  return {
    device: session.device,
    notice: session.notice,
    run: async (...args) => run(...args),
    close: session.close,
  };
}
