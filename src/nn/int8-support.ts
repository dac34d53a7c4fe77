import { lazy } from "../core/lazy.ts";
import { apply, Graph } from "./graph.ts";
import { encodeOnnx } from "./onnx/encode.ts";
import { loadRuntime } from "./runtime.ts";

const SIDE = 16;

/**
 * On x86 processors without VNNI, the fastest 8-bit kernels add in 16 bits, and overflow. The
 * runtime's own remedy halves the speed even where nothing overflows, so this finds out by trying.
 */
export const overflowsInInt8 = lazy(async (): Promise<boolean> => {
  const { InferenceSession, Tensor } = loadRuntime();
  const shape = [SIDE, SIDE];
  const x = new Graph().input("x", { shape, type: "uint8" });
  const weights = x.graph.constant({ data: new Int8Array(SIDE ** 2).fill(127), shape });
  const model = encodeOnnx({ y: apply("MatMulInteger", [x, weights], { type: "int32" }) });
  const session = await InferenceSession.create(model, { intraOpNumThreads: 1 });
  const { y } = await session.run({ x: new Tensor(new Uint8Array(SIDE ** 2).fill(255), shape) });
  await session.release();
  return y.data[0] !== SIDE * 127 * 255;
});
