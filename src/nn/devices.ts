import { checkChoice } from "../core/checks.ts";
import { Graph } from "./graph.ts";
import { encodeOnnx } from "./onnx/encode.ts";
import { loadRuntime, reasonOf } from "./runtime.ts";

export const DEVICES = ["auto", "cpu", "cuda", "webgpu", "coreml"] as const;

export type Device = (typeof DEVICES)[number];

export interface DeviceOptions {
  /** Default `auto`: CUDA or Core ML where they work, else the CPU. */
  readonly device?: Device;
  /** For the CPU. Default: one for each core. */
  readonly threads?: number;
}

export interface DeviceChoice {
  readonly device: Exclude<Device, "auto">;
  /** Why it is not the device that was asked for. */
  readonly notice?: string;
}

const choices = new Map<Device, Promise<DeviceChoice>>();

async function probe(wanted: Device): Promise<DeviceChoice> {
  if (wanted === "cpu") return { device: wanted };
  // WebGPU is never assumed, as its adapter may be software and far slower than the CPU.
  const usual = process.platform === "darwin" ? "coreml" : "cuda";
  const device = wanted === "auto" ? usual : wanted;
  const { InferenceSession } = loadRuntime();
  const model = encodeOnnx({ y: new Graph().input("x", { shape: [1] }) });
  try {
    await (await InferenceSession.create(model, { executionProviders: [device] })).release();
    return { device };
  } catch (error) {
    if (wanted === "auto") return { device: "cpu" };
    return { device: "cpu", notice: `${device} is not available: ${reasonOf(error)}` };
  }
}

/** Tries a device once. One that does not work gives way to the CPU, with a notice. */
export function chooseDevice(wanted: Device = "auto"): Promise<DeviceChoice> {
  checkChoice("device", wanted, DEVICES);
  const choice = choices.get(wanted) ?? probe(wanted);
  choices.set(wanted, choice);
  return choice;
}
