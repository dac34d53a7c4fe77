// Memory attention (Ester et al., 2023): a patch's embedding attends to those of its neighbours.

import { convNormRelu } from "../../nn/backbones/backbone.ts";
import type { Value } from "../../nn/graph.ts";
import { normal, xavierUniform } from "../../nn/initialisers.ts";
import { type Attention, attend, selfAttention } from "../../nn/layers/attention.ts";
import { identity, residual, sequence } from "../../nn/layers/containers.ts";
import { dropout } from "../../nn/layers/dropout.ts";
import { linear } from "../../nn/layers/linear.ts";
import { layerNorm } from "../../nn/layers/norms.ts";
import { gelu } from "../../nn/ops/activations.ts";
import { add, maximum, mul, sub } from "../../nn/ops/arithmetic.ts";
import { globalAveragePool } from "../../nn/ops/pooling.ts";
import { max } from "../../nn/ops/reductions.ts";
import { broadcastTo, concat, flatten, reshape, slice } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";
import { channelsOf } from "./decoder.ts";

export interface MemorySpec {
  /** The window reaches this many patches each way. */
  readonly radius: number;
  readonly embeddingWidth: number;
  /** Of all heads together. */
  readonly hiddenWidth: number;
  readonly heads: number;
  readonly layerNorm: boolean;
  /** Whether a patch sees its own stored embedding. */
  readonly seesItself: boolean;
  readonly positions: "none" | "sinusoidal" | "learned";
  readonly embeddingDropout: number;
  readonly attentionDropout: number;
  readonly fusionKernel: number;
  /** In place of the one attention layer. */
  readonly transformer?: { readonly depth: number; readonly hiddenWidth: number };
}

/** The places of a window run down each column in turn. */
export interface Neighbours {
  /** batch × places × embedding. */
  readonly neighbours: Value;
  /** batch × places: 1 where a patch may be seen. */
  readonly visible: Value;
}

export function placesOf({ radius }: Pick<MemorySpec, "radius">): number {
  return (2 * radius + 1) ** 2;
}

export function embed(map: Value, scope: Scope, { embeddingWidth }: MemorySpec): Value {
  return linear(embeddingWidth)(globalAveragePool(map), scope.at("embedding"));
}

/** places × width. */
function positionCodeOf(spec: MemorySpec, width: number, scope: Scope): Value {
  const [side, places] = [2 * spec.radius + 1, placesOf(spec)];
  if (spec.positions === "learned") {
    const table = (name: string, shape: number[]): Value =>
      broadcastTo(reshape(scope.parameter(name, [side, width / 2], normal(1)), shape), [
        side,
        side,
        width / 2,
      ]);
    const halves = [table("rows", [1, side, -1]), table("columns", [side, 1, -1])];
    return reshape(concat(halves, 2), [places, width]);
  }
  const data = new Float32Array(places * width).map((_, i) => {
    const component = i % width;
    const angle = Math.floor(i / width) / 10_000 ** ((component - (component % 2)) / width);
    return component % 2 === 0 ? Math.sin(angle) : Math.cos(angle);
  });
  return scope.graph.constant({ data, shape: [places, width] });
}

function positioned(tokens: Value, spec: MemorySpec, scope: Scope): Value {
  if (spec.positions === "none") return tokens;
  const code = positionCodeOf(
    spec,
    (tokens.shape[2] as number) / spec.heads,
    scope.at("positions"),
  );
  return add(tokens, concat(Array(spec.heads).fill(code), 1));
}

function attendOnce(own: Value, window: Neighbours, scope: Scope, spec: MemorySpec): Attention {
  const prepare = sequence({
    dropout: dropout(spec.embeddingDropout),
    norm: spec.layerNorm ? layerNorm() : identity,
  });
  const [query, others] = [own, window.neighbours].map((x) => prepare(x, scope));
  const project = (x: Value, name: string, outputs: number = spec.hiddenWidth): Value =>
    linear(outputs, { initialise: xavierUniform })(x, scope.at(name));
  const { output, weights } = attend(
    {
      queries: project(query, "query"),
      keys: positioned(project(others, "key"), spec, scope),
      values: project(others, "value"),
      mask: window.visible,
    },
    scope,
    { heads: spec.heads, dropout: spec.attentionDropout },
  );
  const seesAny = reshape(max(window.visible, [1]), [own.shape[0], 1, 1]);
  return { output: mul(project(output, "output", spec.embeddingWidth), seesAny), weights };
}

/** Pre-norm blocks over the window, with the live embedding at its centre, and read there. */
function transform(own: Value, window: Neighbours, scope: Scope, spec: MemorySpec): Value {
  const { depth, hiddenWidth } = spec.transformer as NonNullable<MemorySpec["transformer"]>;
  const places = placesOf(spec);
  const centre = (places - 1) / 2;
  const data = new Float32Array(places).with(centre, 1);
  const isCentre = scope.graph.constant({ data, shape: [places, 1] });
  const mask = maximum(window.visible, reshape(isCentre, [places]));
  const attention = selfAttention({ heads: spec.heads, dropout: spec.attentionDropout });
  const block = sequence([
    residual({ norm: layerNorm(), attention: (x, here) => attention(x, here, mask) }),
    residual([layerNorm(), linear(hiddenWidth), gelu, linear(spec.embeddingWidth)]),
  ]);
  const tokens = add(mul(window.neighbours, sub(1, isCentre)), mul(own, isCentre));
  const blocks = sequence([dropout(spec.embeddingDropout), ...Array(depth).fill(block)]);
  return slice(blocks(positioned(tokens, spec, scope), scope.at("blocks")), 1, centre, centre + 1);
}

export interface Recollection {
  /** The deepest map, with the context mixed in. */
  readonly fused: Value;
  /** batch × embedding. */
  readonly context: Value;
  /** batch × heads × 1 × places. A transformer gives none. */
  readonly weights?: Value;
}

export function recollect(
  map: Value,
  window: Neighbours,
  root: Scope,
  spec: MemorySpec,
): Recollection {
  const [batch, , ...size] = map.shape;
  const own = reshape(embed(map, root, spec), [batch, 1, -1]);
  const scope = root.at("memory");
  const { output, weights } = spec.transformer
    ? { output: transform(own, window, scope, spec), weights: undefined }
    : attendOnce(own, window, scope, spec);
  const tiled = broadcastTo(reshape(output, [batch, -1, 1, 1]), [
    batch,
    spec.embeddingWidth,
    ...size,
  ]);
  const fuse = convNormRelu(channelsOf(map), spec.fusionKernel);
  return {
    fused: fuse(concat([map, tiled], 1), scope.at("fusion")),
    context: flatten(output),
    weights,
  };
}
