import type { RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import { findNuclei, type Nuclei } from "./classical.ts";

export interface SegmenterOptions extends DeviceOptions {
  /** Default `model`. */
  readonly method?: "model" | "classical";
  /** In place of the bundled model: one that `nuclei train` made, or an ONNX file. */
  readonly model?: string;
}

export interface Segmentation extends Nuclei {
  /** One row for each nucleus, if they were asked for and the model gives them. */
  readonly embeddings?: Tensor;
}

/** Finds nuclei, those at an image's edge included. */
export interface Segmenter extends DeviceChoice {
  readonly name: string;
  /** A digest of the weights and settings. */
  readonly id: string;
  /** The scale that it works at. Images at any other are resampled. */
  readonly mpp: number;
  /** The width of its embeddings, if it has any. */
  readonly embeddingWidth: number | undefined;
  /** The labels have the image's size. */
  segment(
    image: RgbImage,
    options: { readonly mpp: number; readonly embed?: boolean },
  ): Promise<Segmentation>;
  close(): Promise<void>;
}

export async function openSegmenter(_: SegmenterOptions = {}): Promise<Segmenter> {
  return {
    device: "cpu",
    name: "classical",
    id: "classical",
    mpp: 0.5,
    embeddingWidth: undefined,
    segment: async (image, { mpp }) => findNuclei(image, { mpp, keepEdge: true }),
    close: async () => {},
  };
}
