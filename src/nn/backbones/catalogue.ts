import type { Backbone } from "./backbone.ts";
import { denseNet121 } from "./densenet.ts";
import { mobileNetV2 } from "./mobilenet.ts";
import { resNet } from "./resnet.ts";
import { visionTransformer } from "./transformer.ts";

/**
 * By torchvision's names. `resnet50_trunc` is CLAM's: ResNet-50 without its last stage.
 * `densenet121_norm5` is SISH's: DenseNet-121 without its last ReLU.
 */
export const BACKBONES = {
  resnet18: resNet({ block: "basic", depths: [2, 2, 2, 2] }),
  resnet34: resNet({ block: "basic", depths: [3, 4, 6, 3] }),
  resnet50: resNet({ block: "bottleneck", depths: [3, 4, 6, 3] }),
  resnet50_trunc: resNet({ block: "bottleneck", depths: [3, 4, 6] }),
  resnet101: resNet({ block: "bottleneck", depths: [3, 4, 23, 3] }),
  resnext50_32x4d: resNet({ block: "bottleneck", depths: [3, 4, 6, 3], groups: 32, groupWidth: 4 }),
  resnext101_32x8d: resNet({
    block: "bottleneck",
    depths: [3, 4, 23, 3],
    groups: 32,
    groupWidth: 8,
  }),
  densenet121: denseNet121(),
  densenet121_norm5: denseNet121({ finalRelu: false }),
  mobilenet_v2: mobileNetV2(),
  vit_b_16: visionTransformer({ patchSize: 16, width: 768, depth: 12, heads: 12 }),
  vit_b_32: visionTransformer({ patchSize: 32, width: 768, depth: 12, heads: 12 }),
  vit_l_16: visionTransformer({ patchSize: 16, width: 1024, depth: 24, heads: 16 }),
  vit_l_32: visionTransformer({ patchSize: 32, width: 1024, depth: 24, heads: 16 }),
} as const satisfies Record<string, Backbone>;

export type BackboneName = keyof typeof BACKBONES;
