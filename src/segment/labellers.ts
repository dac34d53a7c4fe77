// How each kind of network is shown a slide.

import {
  areaOf,
  boundsOf,
  expand,
  intersect,
  type Rect,
  relativeTo,
  scalePoint,
} from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import type { RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import type { ValueSpec } from "../nn/graph.ts";
import type { Network } from "../nn/network.ts";
import type { Tensors } from "../nn/session.ts";
import { cropMirrored } from "../nuclei/tiled-maps.ts";
import type { Slide } from "../sources/slide.ts";
import type { Labeller } from "./label-slide.ts";
import { Memory, windowsOf } from "./memory.ts";
import { COMPACT, type CompactSpec, compactOnPixels } from "./networks/compact.ts";
import {
  type EncoderDecoderSpec,
  embeddingOf,
  encoderDecoder,
} from "./networks/encoder-decoder.ts";
import { fitsHookNet, type HookNetSpec, hookNet, outputSideOf } from "./networks/hooknet.ts";
import { placesOf } from "./networks/memory-attention.ts";
import { pixelsSpec, planar, stackPixels } from "./pixels.ts";
import { extentAt, isImage, windowAround } from "./slides.ts";

export interface Runner {
  run(inputs: Tensors): Promise<Tensors>;
}

/** The networks that a model needs, and what it does with them once they are loaded. */
export interface Inference {
  /** A copy in 8 bits is of the first. */
  readonly networks: readonly Network[];
  labeller(programs: readonly Runner[], slide: Slide, downsample: number): Labeller;
}

/** An image is small enough to be seen four times, by the axes that are reversed. */
const MIRRORINGS = [[], [2], [3], [2, 3]];
const COMPACT_TILE = 1536;
/** The share of a patch's side, at each edge, that is seen but left to its neighbour. */
const PATCH_MARGIN = 1 / 8;
const HOOKNET_PITCH = 64;
/** For a field of view, and as published for a slide. */
const HOOKNET_SIDES = [732, 1244];

/** Beyond its edges, the slide continues as in a mirror. */
async function readMirrored(slide: Slide, downsample: number, window: Rect): Promise<RgbImage> {
  const inside = intersect(window, boundsOf(extentAt(slide, downsample)));
  const pixels = await slide.readScaled(downsample, inside, { rgb: true });
  const isWhole = inside.width === window.width && inside.height === window.height;
  return isWhole ? pixels : cropMirrored(pixels, relativeTo(window, inside));
}

export function compactInference(
  spec: CompactSpec,
  classes: number,
  tileSide: number = COMPACT_TILE,
): Inference {
  const roundUp = (pixels: number): number => COMPACT.stride * Math.ceil(pixels / COMPACT.stride);
  return {
    networks: [compactOnPixels(spec, classes), compactOnPixels(spec, classes, MIRRORINGS)],
    labeller: ([quick, careful], slide, downsample) => ({
      downsample,
      tileSide,
      async score(tile) {
        const seen = intersect(expand(tile, COMPACT.reach), boundsOf(extentAt(slide, downsample)));
        const window = { ...seen, width: roundUp(seen.width), height: roundUp(seen.height) };
        const pixels = stackPixels([await readMirrored(slide, downsample, window)]);
        const { logits } = await (isImage(slide) ? careful : quick).run({ pixels });
        return { logits: logits as Tensor, origin: [window.x, window.y], cell: COMPACT.cell };
      },
    }),
  };
}

/** The inputs that a memory adds to a patch's. */
export function memoryInputs({ memory }: EncoderDecoderSpec): Record<string, ValueSpec> {
  if (!memory) return {};
  const places = placesOf(memory);
  return { neighbours: { shape: [places, memory.embeddingWidth] }, visible: { shape: [places] } };
}

export function embeddingNetwork(spec: EncoderDecoderSpec): Network {
  return {
    inputs: { pixels: pixelsSpec(spec.side) },
    forward: ({ pixels }, scope) => ({ embeddings: embeddingOf(planar(pixels), scope, spec) }),
  };
}

export function patchInference(spec: EncoderDecoderSpec, classes: number): Inference {
  const { side, memory: memorySpec } = spec;
  const network: Network = {
    inputs: { pixels: pixelsSpec(side), ...memoryInputs(spec) },
    forward: ({ pixels, ...window }, scope) => ({
      logits: encoderDecoder({ images: planar(pixels), ...window }, scope, spec, classes).logits,
    }),
  };
  // A memory is of whole patches on one grid, so its patches cannot overlap.
  const margin = memorySpec ? 0 : side * PATCH_MARGIN;
  return {
    networks: memorySpec ? [network, embeddingNetwork(spec)] : [network],
    labeller([program, embedder], slide, downsample) {
      const memory = new Memory();
      const read = async ({ x, y }: Rect): Promise<Tensor<Uint8Array>> =>
        stackPixels([
          await readMirrored(slide, downsample, {
            x: x - margin,
            y: y - margin,
            width: side,
            height: side,
          }),
        ]);
      return {
        downsample,
        tileSide: side - 2 * margin,
        survey:
          memorySpec &&
          (async (tile) => {
            const { embeddings } = await embedder.run({ pixels: await read(tile) });
            memory.store(tile, embeddings.data as Float32Array);
          }),
        async score(tile) {
          const window = memorySpec && windowsOf([{ ...tile, memory }], memorySpec);
          const { logits } = await program.run({ pixels: await read(tile), ...window });
          return { logits: logits as Tensor, origin: [tile.x - margin, tile.y - margin], cell: 1 };
        },
      };
    },
  };
}

/** Without padding it runs on any side that fits, and a large one wastes less on its margins. */
function hookNetSidesOf(spec: HookNetSpec): number[] {
  if (spec.padding !== "valid") return [spec.side];
  const larger = HOOKNET_SIDES.map((least) =>
    range(2 ** spec.depth)
      .map((i) => least + i)
      .find((side) => side > spec.side && fitsHookNet({ ...spec, side })),
  );
  return [spec.side, ...larger.filter((side) => side !== undefined)];
}

/** @param sides Of its inputs. A slide gets the one that takes the fewest pixels to cover it. */
export function hookNetInference(
  spec: HookNetSpec,
  classes: number,
  sides: readonly number[] = hookNetSidesOf(spec),
): Inference {
  const tilings = sides.map((side) => {
    const output = outputSideOf({ ...spec, side });
    return {
      side,
      output,
      pitch: output < HOOKNET_PITCH ? output : output - (output % HOOKNET_PITCH),
    };
  });
  return {
    networks: sides.map((side) => ({
      inputs: { target: pixelsSpec(side), context: pixelsSpec(side) },
      forward: ({ target, context }, scope) => ({
        logits: hookNet({ target: planar(target), context: planar(context) }, scope, spec, classes)
          .target,
      }),
    })),
    labeller(programs, slide, downsample) {
      const costs = tilings.map(
        ({ side, pitch }) => side ** 2 * areaOf(extentAt(slide, downsample * pitch)),
      );
      const best = costs.indexOf(Math.min(...costs));
      const { side, output, pitch } = tilings[best];
      return {
        downsample,
        tileSide: pitch,
        async score({ x, y }) {
          const centre = scalePoint([x + output / 2, y + output / 2], downsample);
          const read = async (scale: number): Promise<Tensor<Uint8Array>> =>
            stackPixels([
              await slide.readScaled(scale, windowAround(centre, scale, side), { rgb: true }),
            ]);
          const { logits } = await programs[best].run({
            target: await read(downsample),
            context: await read(downsample * spec.contextRatio),
          });
          return { logits: logits as Tensor, origin: [x, y], cell: 1 };
        },
      };
    },
  };
}
