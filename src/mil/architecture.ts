// What decides the shape of a model, and how that is read from a checkpoint's tensors.

import { HistoloomError } from "../core/errors.ts";
import type { Weights } from "../nn/weights.ts";

export const FUSIONS = ["concat", "tensor", "hierarchical_t", "hierarchical", "max"] as const;

export type Fusion = (typeof FUSIONS)[number];

export interface Architecture {
  /** Of a patch's features. */
  readonly inputWidth: number;
  /** Of a patch once encoded, and of the layer that scores its attention. */
  readonly width: number;
  readonly attentionWidth: number;
  /** The number of classes of each task. */
  readonly classes: readonly number[];
  /** With a fusion, each stain has an encoder. Without, all slides share one. */
  readonly fusion?: Fusion;
  readonly branches: number;
  readonly dropOut: boolean;
  readonly gated: boolean;
}

/** Width and attention width. MANTA has the last two. */
export const MODEL_SIZES = {
  tiny: { shared: [128, 64], perStain: [128, 64] },
  small: { shared: [512, 256], perStain: [256, 256] },
  big: { shared: [512, 384], perStain: [512, 384] },
} as const;

/** The layers that take the features. */
export function inputLayersOf({
  fusion,
  branches,
}: Pick<Architecture, "fusion" | "branches">): string[] {
  if (fusion === undefined) return ["attention_net.0"];
  return Array.from(
    { length: branches },
    (_, branch) => `${fusion === "max" ? "ms_fc_net" : "ms_attention_net"}.${branch}.1`,
  );
}

/** `DataParallel` leaves its name in those of the weights, first or second. */
export function withoutModules(weights: Weights): Weights {
  const plain = (name: string): string => name.replace(/^(\w+\.)?module\./, "$1");
  return {
    ...weights,
    tensors: new Map([...weights.tensors].map(([name, tensor]) => [plain(name), tensor])),
  };
}

export function architectureOf({ source, tensors }: Weights): Architecture {
  const names = [...tensors.keys()];
  const matching = (pattern: RegExp): string[] => names.filter((name) => pattern.test(name));
  const has = (pattern: RegExp): boolean => matching(pattern).length > 0;
  const shapeOf = (name: string | undefined): readonly number[] =>
    tensors.get(name ?? "")?.shape ?? [];
  const marks: readonly [Fusion, RegExp][] = [
    ["max", /^ms_fc_net\./],
    ["tensor", /^xfusion_1\./],
    ["hierarchical_t", /^task1_transformer\./],
    ["hierarchical", /^task1_pooling\./],
    ["concat", /^ms_attention_net\./],
  ];
  const fusion = marks.find(([, mark]) => has(mark))?.[0];
  const branches = fusion ? matching(/^ms_\w+_net\.\d+\.1\.weight$/).length : 1;
  const [width, inputWidth] = shapeOf(`${inputLayersOf({ fusion, branches })[0]}.weight`);
  const [attentionWidth] = shapeOf(
    matching(/^(\w*attention_net|global_attn_net)\b.*\.(attention_a|module)\.0\.weight$/)[0],
  );
  const classes = matching(/^classifier_\d+\.weight$/).map(
    (_, task) => shapeOf(`classifier_${task + 1}.weight`)[0],
  );
  if (!inputWidth || !attentionWidth || classes.length === 0 || !classes.every(Boolean))
    throw new HistoloomError(
      "unsupported",
      `${source} is no attention MIL model. Give a checkpoint that mil train or MANTA made.`,
    );
  return {
    inputWidth,
    width,
    attentionWidth,
    classes,
    fusion,
    branches,
    dropOut: has(/^attention_net\.6\.|\.module\.3\./),
    gated: !has(/\.module\.0\./),
  };
}
