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

/** The devices to try before the CPU. WebGPU is never assumed: its adapter may be software. */
export function acceleratorsFor(device: Device): DeviceChoice["device"][] {
  if (device === "auto") return process.platform === "darwin" ? ["coreml"] : ["cuda"];
  return device === "cpu" ? [] : [device];
}

export function describeDevice({ device, notice }: DeviceChoice): string {
  return notice ? `${device} (${notice})` : device;
}
