// Retrieval on crc-polito: `train` is the archive, and each tile of `val` a query.

import { rmSync } from "node:fs";
import { range } from "../src/core/groups.ts";
import { cosine } from "../src/core/numbers.ts";
import { rowsOf } from "../src/core/tensor.ts";
import { embedImages } from "../src/encoders/embed.ts";
import type { EncoderOptions } from "../src/encoders/options.ts";
import { openQuantiser } from "../src/search/guided/autoencoder.ts";
import { keyOf, packBits, textureCodeOf } from "../src/search/guided/signatures.ts";
import { trainAutoencoder } from "../src/search/guided/train.ts";
import { KeyedItems, type WalkOptions } from "../src/search/guided/walk.ts";
import { readImage } from "../src/sources/image-files.ts";
import { scoreRetrievals } from "../src/stats/retrieval.ts";
import { addToIndex } from "../src/study/search-add.ts";
import { queryIndex } from "../src/study/search-query.ts";
import { examplesOf } from "./labelled.ts";
import { cachePath, printTable, sharedPath } from "./workspace.ts";

const K = 5;

async function keysOf(training: readonly string[], images: readonly string[]): Promise<number[]> {
  const { weights } = await trainAutoencoder(training, cachePath("vqvae"), { width: 32 });
  const { idsOf, ranks, close } = await openQuantiser(weights.source, {});
  const keys: number[] = [];
  for (const image of images) keys.push(keyOf(await idsOf(await readImage(image)), ranks));
  await close();
  return keys;
}

export async function search(): Promise<void> {
  const [archive, queries] = [examplesOf("crc-polito", "train"), examplesOf("crc-polito", "val")];
  const [stored, asked] = [archive, queries].map((examples) => examples.map(({ image }) => image));
  const keys = await keysOf(stored, [...stored, ...asked]);
  const score = (retrieve: (query: number) => string[]): string =>
    scoreRetrievals(
      queries.map(({ label }, i) => ({ label, retrieved: retrieve(i) })),
      K,
    ).majority.toFixed(3);

  async function scoreMethods(options: EncoderOptions): Promise<string[]> {
    const index = cachePath("index");
    rmSync(index, { recursive: true, force: true });
    await addToIndex(index, stored, options);
    const results = await queryIndex(index, asked, { k: K });
    const vectors = rowsOf((await embedImages([...stored, ...asked], options)).features);
    const signatures = vectors.map((vector, i) => ({
      key: keys[i],
      bits: packBits(textureCodeOf(vector)),
      label: archive[i]?.label,
    }));
    const keyed = new KeyedItems(signatures.slice(0, stored.length));
    const guided = (walk: WalkOptions): string =>
      score((i) =>
        keyed.search(signatures[stored.length + i], () => true, walk).map(({ item }) => item.label),
      );
    return [
      score((i) => results[i].hits.map(({ label }) => label)),
      score((i) => {
        const likeness = range(stored.length).map((j) =>
          cosine(vectors[j], vectors[stored.length + i]),
        );
        return range(stored.length)
          .sort((a, b) => likeness[b] - likeness[a])
          .map((j) => archive[j].label);
      }),
      guided({}),
      guided({ maxDistance: vectors[0].length }),
    ];
  }

  const encoder = sharedPath("encoders/mobilenet_v2.onnx");
  const half = [128 / 255, 128 / 255, 128 / 255] as const;
  const rows: string[][] = [];
  for (const [name, options] of Object.entries({
    texture: {},
    MobileNetV2: { encoder },
    "MobileNetV2, with its own mean and std": { encoder, mean: half, std: half },
  }))
    rows.push([name, ...(await scoreMethods(options))]);
  printTable(["Encoder", "search", "Plain cosine", "SISH", "SISH, at any distance"], rows);
}
