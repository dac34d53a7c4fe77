import type { Tensor } from "../core/tensor.ts";
import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import type { Preprocessing } from "./options.ts";

/** A network that is ready to turn preprocessed images into vectors. */
export interface LoadedModel extends DeviceChoice {
  /** The most images that it should be given at once. */
  readonly batchSize: number;
  /** From batch × 3 × side × side to batch × dimensions. */
  run(images: Tensor): Promise<Tensor>;
  close(): Promise<void>;
}

/** An encoder's files, read and checked. Built-in networks and ONNX files both give one. */
export interface EncoderModel {
  readonly name: string;
  readonly preprocessing: Preprocessing;
  /** Of all that decides the features. */
  readonly digest: string;
  load(options: DeviceOptions): Promise<LoadedModel>;
  /** Writes it as an ONNX file that remembers its preprocessing. */
  export(path: string): Promise<void>;
}

/** The key under which our ONNX files hold their `Remembered` settings. */
export const METADATA_KEY = "histoloom.encoder";

export interface Remembered extends Preprocessing {
  readonly formatVersion: 1;
  readonly outputName: string;
}

export function rememberedAs(
  preprocessing: Preprocessing,
  outputName: string,
): Record<string, string> {
  const remembered: Remembered = { formatVersion: 1, ...preprocessing, outputName };
  return { [METADATA_KEY]: JSON.stringify(remembered) };
}

/** On the CPU, more images gain nothing and only leave the cache. */
export function batchSizeOn({ device }: DeviceChoice): number {
  return device === "cpu" ? 8 : 32;
}
