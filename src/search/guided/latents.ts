// What the two networks make of a slide's mosaic, or of one image, and its two files.

import { join } from "node:path";
import { z } from "zod";
import { HistoloomError } from "../../core/errors.ts";
import type { Point } from "../../core/geometry.ts";
import type { RgbImage } from "../../core/raster.ts";
import { rowsOf, toFloat32 } from "../../core/tensor.ts";
import { withEncoder } from "../../encoders/encoder.ts";
import type { EncoderOptions } from "../../encoders/options.ts";
import { conform, readDocument } from "../../formats/documents.ts";
import { encodeHdf5 } from "../../formats/hdf5.ts";
import { readHdf5 } from "../../formats/hdf5-reader.ts";
import { readPlainPickle } from "../../formats/plain-pickle.ts";
import type { Slide } from "../../sources/slide.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import { exists } from "../../storage/file.ts";
import { CODES, openQuantiser } from "./autoencoder.ts";
import { coordsOf, sideOf } from "./layout.ts";
import {
  GRID_SIDE,
  keyOf,
  PATCH_SIDE,
  packBits,
  type Signature,
  textureCodeOf,
} from "./signatures.ts";

export interface Latent {
  readonly corner: Point;
  readonly ids: ArrayLike<number>;
  /** Of the characters 0 and 1. */
  readonly code: string;
}

export interface Latents {
  readonly patches: readonly Latent[];
  /** Names the two networks. SISH's own files do not. */
  readonly maker?: string;
}

export interface CoderOptions extends EncoderOptions {
  /** The VQ-VAE's weights. */
  readonly checkpoint?: string;
}

export interface Coder {
  readonly maker: string;
  /** Of the VQ-VAE's codes, by its codebook. */
  readonly ranks: readonly number[];
  latentOf(image: RgbImage, corner?: Point): Promise<Latent>;
}

export const TEXTURE_CODE = z.string().regex(/^[01]+$/);

/** Weights without an encoder are DenseNet's, used as SISH uses it. */
export async function withCoder<T>(
  options: CoderOptions & { readonly checkpoint: string },
  work: (coder: Coder) => Promise<T>,
): Promise<T> {
  const isDenseNet = options.weights !== undefined && options.encoder === undefined;
  const texture = isDenseNet
    ? { ...options, encoder: "densenet121_norm5", inputSize: options.inputSize ?? PATCH_SIDE }
    : options;
  const { id, ranks, idsOf, close } = await openQuantiser(options.checkpoint, options);
  return withEncoder(texture, ({ identity, encode }) =>
    work({
      maker: `the VQ-VAE ${id} and ${identity.name} (${identity.id})`,
      ranks,
      latentOf: async (image, corner = [0, 0]) => ({
        corner,
        ids: await idsOf(image),
        code: textureCodeOf((await encode([image])).data),
      }),
    }),
  ).finally(close);
}

export async function latentsOfSlide(
  slide: Slide,
  corners: readonly Point[],
  coder: Coder,
  signal?: AbortSignal,
): Promise<Latent[]> {
  const [side, size] = [sideOf(slide), { width: PATCH_SIDE, height: PATCH_SIDE }];
  const patches: Latent[] = [];
  for (const [x, y] of corners) {
    const image = await slide.readResized({ x, y, width: side, height: side }, size, {
      rgb: true,
      signal,
    });
    patches.push(await coder.latentOf(image, [x, y]));
  }
  return patches;
}

export function signatureOf({ ids, code }: Latent, ranks: readonly number[]): Signature {
  return { key: keyOf(ids, ranks), bits: packBits(code) };
}

export async function writeLatents(
  folder: string,
  name: string,
  { patches, maker }: Required<Latents>,
): Promise<void> {
  await writeAtomically(
    join(folder, "densenet", `${name}.json`),
    JSON.stringify(patches.map(({ code }) => code)),
  );
  const data = BigInt64Array.from(
    patches.flatMap(({ ids }) => Array.from(ids)),
    BigInt,
  );
  const features = { data, shape: [patches.length, GRID_SIDE, GRID_SIDE], attributes: { maker } };
  const coords = coordsOf(patches.map(({ corner }) => corner));
  await writeAtomically(
    join(folder, "vqvae", `${name}.h5`),
    await encodeHdf5({ features, coords }),
  );
}

/** Ours or SISH's. Undefined if there are none. */
export async function readLatents(folder: string, name: string): Promise<Latents | undefined> {
  const [grids, stem] = [join(folder, "vqvae", `${name}.h5`), join(folder, "densenet", name)];
  if (!(await exists(grids))) return undefined;
  const { tensors, attributes } = await readHdf5(grids, ["features", "coords"]);
  const maker = attributes.get("features.maker") as string | undefined;
  const schema = z.union([z.array(TEXTURE_CODE), TEXTURE_CODE.transform((code) => [code])]);
  const codes = maker
    ? await readDocument(`${stem}.json`, schema, "a list of texture codes")
    : conform(
        await readPlainPickle(`${stem}.pkl`),
        schema,
        `${stem}.pkl`,
        "a list of texture codes",
      );
  const [features, coords] = ["features", "coords"]
    .map((wanted) => tensors.get(wanted))
    .map((tensor) => tensor && toFloat32(tensor).data);
  if (
    features?.length !== codes.length * GRID_SIDE ** 2 ||
    !features.every((id) => id >= 0 && id < CODES)
  ) {
    const message = `${grids} must hold ${GRID_SIDE}×${GRID_SIDE} code ids for each of its ${codes.length} texture codes. Make both again.`;
    throw new HistoloomError("corrupt", message);
  }
  const patches = rowsOf({ data: features, shape: [codes.length, GRID_SIDE ** 2] }).map(
    (ids, i): Latent => ({
      ids,
      code: codes[i],
      corner: [coords?.[2 * i] ?? 0, coords?.[2 * i + 1] ?? 0],
    }),
  );
  return { patches, maker };
}
