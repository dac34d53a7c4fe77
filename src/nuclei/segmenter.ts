import { allocate, recycling } from "../core/buffers.ts";
import { checkChoice, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, reducedSize } from "../core/geometry.ts";
import { checkRgb, createMask, type RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import { separatePieces } from "../imaging/pieces.ts";
import { keepRegions, measureRegions } from "../imaging/regions.ts";
import { resize } from "../imaging/resample.ts";
import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import { readOnnx } from "../nn/onnx/file.ts";
import { SCALE_TOLERANCE } from "../sources/levels.ts";
import { fileNameOf } from "../storage/locations.ts";
import { BUNDLED_MODEL } from "./bundled.ts";
import { findNuclei, type Nuclei } from "./classical.ts";
import { openHoVerModel } from "./hover-model.ts";
import type { NucleiModel } from "./model.ts";
import { METADATA_KEY, openOffsetModel } from "./offset-model.ts";

export interface SegmenterOptions extends DeviceOptions {
  /** Default `model`. */
  readonly method?: "model" | "classical";
  /** In place of the bundled model: one that `nuclei train` made, or an ONNX file. */
  readonly model?: string;
  /** The scale that an ONNX model was trained at. Default 0.25. */
  readonly modelMpp?: number;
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

/** Smaller specks are noise. */
const MIN_AREA_UM2 = 4;
const MAX_MODEL_PIXELS = 8192 ** 2;
const ONNX_MPP = 0.25;

const CLASSICAL: Segmenter = {
  device: "cpu",
  name: "classical",
  id: "classical",
  mpp: 0.5,
  embeddingWidth: undefined,
  segment: async (image, { mpp }) => findNuclei(image, { mpp, keepEdge: true }),
  close: async () => {},
};

function rescale(image: RgbImage, mpp: number, wantedMpp: number): RgbImage {
  const zoom = mpp / wantedMpp;
  if (Math.abs(zoom - 1) <= SCALE_TOLERANCE) return image;
  const size = reducedSize(image, 1 / zoom);
  if (areaOf(size) <= MAX_MODEL_PIXELS) return resize(image, size, "triangle");
  const message = `At ${mpp} µm per pixel, ${image.width}×${image.height} pixels are too much to segment whole. Check the mpp, or give it to histoloom run.`;
  throw new HistoloomError("too-large", message);
}

async function segmentWith(
  model: NucleiModel,
  image: RgbImage,
  mpp: number,
  embed: boolean,
): Promise<Segmentation> {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const { width, height } = image;
  const scaled = rescale(image, mpp, model.mpp);
  const zoom = [scaled.width / width, scaled.height / height] as const;
  const embeddingWidth = embed ? model.embeddingWidth : undefined;
  const maps = await model.predict(scaled, embeddingWidth !== undefined);
  const labels = { data: allocate(Int32Array, width * height), width, height };
  const regions = recycling(() => {
    const pieces = separatePieces(
      maps.heads ? model.label(maps, image, zoom) : createMask({ width, height }),
    );
    const kept = keepRegions(
      pieces.labels,
      measureRegions(pieces.labels, pieces.count),
      ({ area }) => area * mpp ** 2 >= MIN_AREA_UM2,
    );
    labels.data.set(kept.labels.data);
    return kept.regions;
  });
  const found = { labels, regions };
  if (embeddingWidth === undefined) return found;
  const data =
    found.regions.length > 0 ? model.embed(maps, { ...found, image }, zoom) : new Float32Array();
  return { ...found, embeddings: { data, shape: [found.regions.length, embeddingWidth] } };
}

async function openModel(options: SegmenterOptions): Promise<NucleiModel> {
  const { model: location = BUNDLED_MODEL, modelMpp } = options;
  const file = /\.onnx$/i.test(fileNameOf(location)) ? await readOnnx(location) : undefined;
  if (file && !(METADATA_KEY in file.metadata))
    return openHoVerModel(file, location, modelMpp ?? ONNX_MPP, options);
  if (modelMpp === undefined) return openOffsetModel(file ?? location, options);
  throw new HistoloomError(
    "invalid-argument",
    "Only HoVer-Net and CellViT take an mpp of their own. Leave it out.",
  );
}

/** Loads the bundled model, unless told otherwise. Close it when done. */
export async function openSegmenter(options: SegmenterOptions = {}): Promise<Segmenter> {
  const { method = "model", model: location, modelMpp } = options;
  checkChoice("method", method, ["model", "classical"]);
  checkPositive("The model's mpp", modelMpp ?? 1);
  if (method === "classical") {
    if (location === undefined && modelMpp === undefined) return CLASSICAL;
    throw new HistoloomError(
      "invalid-argument",
      "The classical method takes no model. Leave out one of the two.",
    );
  }
  const model = await openModel(options);
  const { device, notice, id, mpp, embeddingWidth, close } = model;
  return {
    device,
    notice,
    id,
    mpp,
    embeddingWidth,
    close,
    name: location === undefined ? "bundled" : fileNameOf(location),
    segment: (image, { mpp, embed = false }) => segmentWith(model, image, mpp, embed),
  };
}

/** Opens a segmenter for the duration of `work`. */
export async function withSegmenter<T>(
  options: SegmenterOptions,
  work: (segmenter: Segmenter) => Promise<T>,
): Promise<T> {
  const segmenter = await openSegmenter(options);
  try {
    return await work(segmenter);
  } finally {
    await segmenter.close();
  }
}
