// A head tells a nucleus's class from its embedding. Ours and CellViT++'s have the same two layers.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { conform } from "../formats/documents.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { type Layer, sequence } from "../nn/layers/containers.ts";
import { dropout } from "../nn/layers/dropout.ts";
import { linear } from "../nn/layers/linear.ts";
import { loadNetwork } from "../nn/network.ts";
import { relu, softmax } from "../nn/ops/activations.ts";
import { digestOf, readWeights, unwrapWeights, type Weights } from "../nn/weights.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { CHALLENGE_CLASSES, classNameOf, OTHER } from "./classes.ts";
import type { Opinions } from "./ensemble.ts";

/** What made the embeddings. Files of them have no id. */
export interface BackboneIdentity {
  readonly name: string;
  readonly id?: string;
  readonly embeddingWidth: number | undefined;
}

const CONFIG = z.object({
  architecture: z.literal("cell-head"),
  version: z.literal(1),
  classes: z.array(z.string().transform(classNameOf)).min(2),
  backbone: z.object({ name: z.string(), id: z.string().optional() }).optional(),
});

export type HeadConfig = z.infer<typeof CONFIG>;

export const HEAD_ARCHITECTURE = { architecture: "cell-head", version: 1 } as const;

export interface Heads {
  readonly id: string;
  /** Their files, in order. */
  readonly sources: readonly string[];
  readonly classes: readonly string[];
  /** @throws {HistoloomError} if they were made for other embeddings. */
  checkBackbone(backbone: BackboneIdentity): void;
  /** For each row. */
  judge(embeddings: Tensor): Promise<Opinions[]>;
  close(): Promise<void>;
}

interface Head extends Pick<HeadConfig, "classes" | "backbone"> {
  readonly weights: Weights;
  readonly width: number;
  readonly hidden: number;
}

export function headLayers(hidden: number, classes: number, dropRate: number = 0): Layer {
  return sequence({ fc1: linear(hidden), relu, dropout: dropout(dropRate), fc2: linear(classes) });
}

/** A file from elsewhere names no classes. */
function assumedClasses(count: number): string[] {
  if (count === CHALLENGE_CLASSES.length) return [...CHALLENGE_CLASSES];
  return [...Array.from({ length: count }, (_, label) => `class-${label}`), OTHER];
}

function describeHead(file: Weights): Head {
  const weights = unwrapWeights(file, ["fc1.weight", "fc2.weight"]);
  const [first, second] = ["fc1.weight", "fc2.weight"].map(
    (name) => weights.tensors.get(name)?.shape,
  );
  if (first?.length !== 2 || second?.length !== 2) {
    const message = `${file.source} is no cell head: it lacks the layers fc1 and fc2. Give one that cells train or CellViT++ made.`;
    throw new HistoloomError("unsupported", message);
  }
  const config =
    file.config === undefined
      ? { classes: assumedClasses(second[0]) }
      : conform(file.config, CONFIG, file.source, "a cell head of this Histoloom");
  return { ...config, weights, hidden: first[0], width: first[1] };
}

function checkFit({ weights, width, backbone }: Head, given: BackboneIdentity): void {
  const isOther = backbone?.id !== undefined && given.id !== undefined && backbone.id !== given.id;
  if (!isOther && width === given.embeddingWidth) return;
  const wanted = backbone?.id
    ? `the embeddings of ${backbone.name}:${backbone.id}`
    : `embeddings of ${width} numbers`;
  const offered = given.embeddingWidth === undefined ? "none" : `${given.embeddingWidth} numbers`;
  const message = `${weights.source} needs ${wanted}, but ${[given.name, given.id].filter(Boolean).join(":")} gives ${isOther ? "others" : offered}. Give the nuclei model that it was trained with.`;
  throw new HistoloomError("invalid-argument", message);
}

export async function loadHeads(
  files: readonly Weights[],
  options: DeviceOptions = {},
): Promise<Heads> {
  const heads = files.map(describeHead);
  const [{ classes }] = heads;
  const stray = heads.find((head) => head.classes.join() !== classes.join());
  if (stray) {
    const message = `${stray.weights.source} tells ${stray.classes.join(", ")}, but ${files[0].source} tells ${classes.join(", ")}. An ensemble needs heads of the same classes.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const programs = await Promise.all(
    heads.map(({ weights, width, hidden }) => {
      const layers = headLayers(hidden, weights.tensors.get("fc2.weight")?.shape[0] as number);
      return loadNetwork(
        {
          inputs: { embeddings: { shape: [width] } },
          forward: ({ embeddings }, scope) => ({
            probabilities: softmax(layers(embeddings, scope), 1),
          }),
        },
        weights,
        // Two small layers gain nothing from threads.
        { ...options, threads: 1 },
      );
    }),
  );
  return {
    id: await digestOf(
      { classes },
      heads.flatMap(({ weights }) => [...weights.tensors.values()].map(({ data }) => data)),
    ),
    sources: files.map(({ source }) => source),
    classes,
    checkBackbone(backbone) {
      for (const head of heads) checkFit(head, backbone);
    },
    async judge(embeddings) {
      if (embeddings.shape[0] === 0) return [];
      const results = await Promise.all(programs.map((program) => program.run({ embeddings })));
      const byHead = results.map(({ probabilities }) => rowsOf(probabilities as Tensor));
      return byHead[0].map((_, row) => byHead.map((rows) => rows[row]));
    },
    async close() {
      await Promise.all(programs.map((program) => program.close()));
    },
  };
}

/** Each folder stands for the weight files directly in it, by name. */
export async function findHeads(locations: readonly string[]): Promise<string[]> {
  const files: string[] = [];
  for (const location of locations) {
    const inside = (await isFolder(location))
      ? await listFiles(location, async () => false)
      : undefined;
    files.push(...(inside?.filter((file) => /\.(safetensors|pth?)$/i.test(file)) ?? [location]));
  }
  return files;
}

export async function openHeads(
  locations: readonly string[],
  options: DeviceOptions = {},
): Promise<Heads> {
  const files = await findHeads(locations);
  if (files.length > 0) return loadHeads(await Promise.all(files.map(readWeights)), options);
  const message = `No heads were found in ${locations.join(", ")}. Give .safetensors or .pth files, or the folder that cells train wrote.`;
  throw new HistoloomError("invalid-argument", message);
}
