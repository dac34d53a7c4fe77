// Post-training quantisation to 8 bits, of any ONNX model.
//
// Around each convolution, tensors are rounded to bytes and back; the runtime fuses that pattern
// into integer kernels. Activations get the ranges that example inputs gave them, and filters a
// scale for each output. The activations of transformers have outliers that no fixed range suits,
// so matrix products round their input as they run, row by row. Either way, one example's
// result does not depend on the others in its batch.

import { readFile, rm } from "node:fs/promises";
import type { onnx } from "onnx-proto";
import { HistoloomError } from "../../core/errors.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import { loadRuntime } from "../runtime.ts";
import { openSession, type Tensors } from "../session.ts";
import { checkSelfContained, readOnnx } from "./file.ts";
import { Int8Graph, type Node, type Range } from "./int8-graph.ts";
import { loadProto, nodeProto } from "./proto.ts";
import { ELEMENT_CODES } from "./types.ts";

type Graph = Omit<onnx.GraphProto, "node"> & { node: Node[] };

/** The first with a scale for each output. */
const FIRST_OPSET = 13;

const CLIPPING = ["Relu", "Clip"];
/** These run on bytes too, so they need not interrupt a chain of convolutions. */
const CARRYING = ["Add", "Concat", "Resize"];

/** The model with its constants folded and its batch norms merged, in standard operators. */
async function simplify(path: string): Promise<onnx.ModelProto> {
  const optimizedModelFilePath = `${path}.simplified`;
  const options = { graphOptimizationLevel: "basic", optimizedModelFilePath } as const;
  await (await loadRuntime().InferenceSession.create(path, options)).release();
  return loadProto().ModelProto.decode(
    await readFile(optimizedModelFilePath).finally(() => rm(optimizedModelFilePath)),
  );
}

/** An output that later layers read too would keep its own layer in float, so it becomes a copy. */
function withOutputsCopied({ node: nodes, output }: Graph): Node[] {
  const shared = output
    .map(({ name }) => name as string)
    .filter((name) => nodes.some(({ input }) => input.includes(name)));
  const inner = (name: string): string => (shared.includes(name) ? `${name}/inner` : name);
  const renamed = nodes.map((node) => ({
    ...node,
    name: inner(node.name),
    input: node.input.map(inner),
    output: node.output.map(inner),
  }));
  const copies = shared.map((name) => nodeProto("Identity", [inner(name)], [name]));
  return [...renamed, ...copies].map((node) => loadProto().NodeProto.create(node));
}

/** The activations to round: those that enter or leave a convolution, after any clipping. */
function activationsOf(nodes: readonly Node[], isWeight: (name: string) => boolean): Set<string> {
  const chosen = new Set<string>();
  for (const { opType, input, output } of nodes) {
    const isConvolution = opType === "Conv" && input.slice(1).every(isWeight);
    // The other inputs of a resizing are its sizes.
    const carried = opType === "Resize" ? input.slice(0, 1) : input;
    if (isConvolution) chosen.add(input[0]);
    else if (!CARRYING.includes(opType) || !carried.every((name) => chosen.has(name))) continue;
    const readers = nodes.filter((node) => node.input.includes(output[0]));
    chosen.add(
      readers.length === 1 && CLIPPING.includes(readers[0].opType)
        ? readers[0].output[0]
        : output[0],
    );
  }
  return chosen;
}

async function calibrate(
  model: onnx.ModelProto,
  names: readonly string[],
  examples: readonly Tensors[],
): Promise<Map<string, Range>> {
  const ranges = new Map(names.map((name): [string, Range] => [name, [0, 0]]));
  if (names.length === 0) return ranges;
  const probes = names.flatMap((name) =>
    ["ReduceMin", "ReduceMax"].map((reduce) => nodeProto(reduce, [name], [`${name}/${reduce}`])),
  );
  const graph = {
    ...model.graph,
    node: [...(model.graph?.node ?? []), ...probes],
    output: probes.map(({ name }) => ({ name })),
  };
  const session = await openSession(
    loadProto()
      .ModelProto.encode({ ...model, graph })
      .finish(),
    { device: "cpu" },
  );
  try {
    for (const example of examples) {
      const seen = await session.run(example);
      for (const [name, [lowest, highest]] of ranges) {
        const [low, high] = ["ReduceMin", "ReduceMax"].map((reduce) =>
          Number(seen[`${name}/${reduce}`].data[0]),
        );
        ranges.set(name, [Math.min(lowest, low), Math.max(highest, high)]);
      }
    }
    return ranges;
  } finally {
    await session.close();
  }
}

/** Writes an 8-bit form of the model at `source`, whose folder must be writable. */
export async function quantize(
  source: string,
  target: string,
  examples: readonly Tensors[],
): Promise<void> {
  checkSelfContained(await readOnnx(source));
  const model = await simplify(source);
  const opset = Number(model.opsetImport.find(({ domain }) => !domain)?.version);
  if (opset < FIRST_OPSET) {
    const message = `int8 needs ONNX opset ${FIRST_OPSET} or later. Export the model again with a newer one.`;
    throw new HistoloomError("unsupported", message);
  }
  const simplified = model.graph as Graph;
  simplified.node = withOutputsCopied(simplified);
  const { node: nodes, initializer } = simplified;
  const floats = initializer.filter(({ dataType }) => dataType === ELEMENT_CODES.float32);
  const weights = new Map(floats.map((weight) => [weight.name as string, weight]));
  const activations = activationsOf(nodes, (name) => weights.has(name));
  const rewritten = new Int8Graph(
    weights,
    await calibrate(model, [...activations], examples),
    opset,
  );
  for (const node of nodes) rewritten.add(node);

  const used = new Set(rewritten.nodes.flatMap(({ input }) => input));
  const graph = {
    ...model.graph,
    node: rewritten.nodes,
    input: model.graph?.input?.filter(({ name }) => used.has(name)),
    initializer: [...initializer.filter(({ name }) => used.has(name)), ...rewritten.constants],
  };

  await writeAtomically(
    target,
    loadProto()
      .ModelProto.encode({ ...model, graph })
      .finish(),
  );
}
