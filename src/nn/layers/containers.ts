import type { Value } from "../graph.ts";
import { add } from "../ops/arithmetic.ts";
import type { Scope } from "../scope.ts";

/** Any function of one value will do, such as `relu`. A layer takes its input's width as it comes. */
export type Layer = (x: Value, scope: Scope) => Value;

/** Layers by name, or by position as in PyTorch's `Sequential`. Those that are `false` are left out. */
export type Layers = Readonly<Record<string, Layer | false>> | readonly (Layer | false)[];

export const identity: Layer = (x) => x;

/** Applies layers in order, each in the scope of its name. */
export function sequence(layers: Layers): Layer {
  const entries = Object.entries(Array.isArray(layers) ? layers.filter(Boolean) : layers);
  return (x, scope) =>
    entries.reduce((y, [name, layer]) => (layer ? layer(y, scope.at(name)) : y), x);
}

/** A sequence of `count` layers. */
export function repeat(count: number, layerAt: (index: number) => Layer): Layer {
  return sequence(Array.from({ length: count }, (_, index) => layerAt(index)));
}

/** Adds the input, or its shortcut, to what the layers make of it. */
export function residual(layers: Layers, shortcut: Layers = []): Layer {
  const [main, bypass] = [sequence(layers), sequence(shortcut)];
  return (x, scope) => add(main(x, scope), bypass(x, scope));
}

/** The layer does not learn and behaves as in inference, but gradients pass through it. */
export function frozen(layer: Layer): Layer {
  return (x, scope) => layer(x, scope.frozen());
}
