import { lazy } from "../core/lazy.ts";
import { chooseDevice, type Device } from "./devices.ts";
import { apply, Graph, type Tuning } from "./graph.ts";
import { REORDER_INPUT } from "./ops/blocked-convolution.ts";
import { compile } from "./program.ts";

/** The runtime pads channels to whole blocks, so a few channels show their size. Some processors have none. */
const findChannelBlock = lazy(async (): Promise<number | undefined> => {
  const x = new Graph().input("x", { shape: [1, 4, 1, 1] });
  const blocked = apply(REORDER_INPUT, [x], { shape: [1, "block", 1, 1] });
  const program = await compile({ blocked }, { device: "cpu", threads: 1 }).catch(() => undefined);
  try {
    const results = await program?.run({ x: { data: new Float32Array(4), shape: [1, 4, 1, 1] } });
    return results?.blocked.shape[1];
  } finally {
    await program?.close();
  }
});

/** @param weights Whether they will be constants of the graph, or inputs to each run. */
export async function tuningFor(
  wanted: Device | undefined,
  weights: "fixed" | "fed",
): Promise<Tuning | undefined> {
  if ((await chooseDevice(wanted)).device !== "cpu") return undefined;
  // Given fixed weights, the runtime blocks whole chains of layers by itself.
  return { weights, channelBlock: weights === "fed" ? await findChannelBlock() : undefined };
}
