// A backbone gives a slide's nuclei and their embeddings: from a network, or from files made elsewhere.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { type Point, type Rect, scaleRect } from "../core/geometry.ts";
import { formatShape, rowsOf, stackRows, type Tensor, toFloat32 } from "../core/tensor.ts";
import { readTensorFile } from "../formats/tensor-file.ts";
import { type Segmenter, type SegmenterOptions, withSegmenter } from "../nuclei/segmenter.ts";
import { coresOf, segmentTile } from "../nuclei/slide.ts";
import { slideNameOf } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { exists } from "../storage/file.ts";
import type { Area } from "./areas.ts";
import type { BackboneIdentity } from "./heads.ts";
import { checkUnit } from "./units.ts";

export interface BackboneOptions extends Omit<SegmenterOptions, "method"> {
  /** In place of a model: a folder with `<slide>.safetensors` or `.pt`, of `positions` and `embeddings`. */
  readonly embeddings?: string;
}

export interface EmbeddedNuclei {
  /** In level-0 pixels. */
  readonly points: readonly Point[];
  /** A row for each point. */
  readonly embeddings: Tensor;
}

export interface Backbone extends Omit<BackboneIdentity, "embeddingWidth"> {
  /** Unknown for files, until they are read. */
  readonly embeddingWidth?: number;
  /** The nuclei in an area, part by part, each with the share of the slide that is then done. */
  nucleiOf(slide: Slide, area: Area): AsyncGenerator<EmbeddedNuclei & { share: number }>;
}

async function within(
  area: Area,
  points: readonly Point[],
  rows: readonly Float32Array[],
  width: number,
): Promise<EmbeddedNuclei> {
  const isInside = await area.holds(points);
  return {
    points: points.filter((_, i) => isInside[i]),
    embeddings: stackRows(
      rows.filter((_, i) => isInside[i]),
      width,
    ),
  };
}

function backboneOfModel(segmenter: Segmenter): Backbone {
  const { name, id, embeddingWidth } = segmenter;
  if (embeddingWidth === undefined)
    throw new HistoloomError(
      "invalid-argument",
      `${name} gives no embeddings. Export it with its tokens as an output.`,
    );
  return {
    name,
    id,
    embeddingWidth,
    async *nucleiOf(slide, area) {
      const all = coresOf(slide, segmenter.mpp);
      const last = all[all.length - 1];
      const cores: Rect[] = [];
      for (const core of all) {
        const onSlide = scaleRect(
          core,
          slide.width / (last.x + last.width),
          slide.height / (last.y + last.height),
        );
        if (await area.touches(onSlide)) cores.push(core);
      }
      for (const [i, core] of cores.entries()) {
        const { owned, embeddings, toSlide } = await segmentTile(slide, segmenter, core, true);
        const rows = rowsOf(embeddings as Tensor);
        const points = owned.map(({ centroidX, centroidY }) => toSlide([centroidX, centroidY]));
        const nuclei = await within(
          area,
          points,
          owned.map(({ label }) => rows[label - 1]),
          embeddingWidth,
        );
        yield { ...nuclei, share: (i + 1) / cores.length };
      }
    },
  };
}

export function tensorsOfNuclei({ points, embeddings }: EmbeddedNuclei): Map<string, Tensor> {
  return new Map([
    ["positions", stackRows(points, 2)],
    ["embeddings", embeddings],
  ]);
}

/** CellViT's cell graphs call the embeddings `x`. */
export async function readEmbeddedNuclei(location: string): Promise<EmbeddedNuclei> {
  const { tensors } = await readTensorFile(location);
  const [positions, embeddings] = [
    tensors.get("positions"),
    tensors.get("embeddings") ?? tensors.get("x"),
  ];
  if (
    embeddings?.shape.length !== 2 ||
    formatShape(positions?.shape ?? []) !== formatShape([embeddings.shape[0], 2]) ||
    !positions
  ) {
    throw new HistoloomError(
      "corrupt",
      `${location} must hold positions of N×2 and embeddings of N×D.`,
    );
  }
  return {
    points: rowsOf(toFloat32(positions)).map(([x, y]) => [x, y]),
    embeddings: toFloat32(embeddings),
  };
}

function backboneOfFiles(folder: string): Backbone {
  async function fileFor(slide: Slide): Promise<string> {
    const stem = join(folder, slideNameOf(slide.name));
    for (const suffix of [".safetensors", ".pt", "_cells.pt"])
      if (await exists(stem + suffix)) return stem + suffix;
    throw new HistoloomError(
      "not-found",
      `${slide.name} has no embeddings. Save them as ${stem}.safetensors.`,
    );
  }
  return {
    name: folder,
    async *nucleiOf(slide, area) {
      const [file, mpp] = [await fileFor(slide), slide.requireMpp()];
      const { points, embeddings } = await readEmbeddedNuclei(file);
      checkUnit(
        file,
        points.map(([x, y]) => [x * mpp, y * mpp]),
        "px",
        { width: slide.width * mpp, height: slide.height * mpp },
      );
      yield { ...(await within(area, points, rowsOf(embeddings), embeddings.shape[1])), share: 1 };
    },
  };
}

export function withBackbone<T>(
  options: BackboneOptions,
  work: (backbone: Backbone) => Promise<T>,
): Promise<T> {
  if (options.embeddings === undefined)
    return withSegmenter(options, (segmenter) => work(backboneOfModel(segmenter)));
  if (options.model === undefined) return work(backboneOfFiles(options.embeddings));
  throw new HistoloomError("invalid-argument", "Give a model or a folder of embeddings, not both.");
}
