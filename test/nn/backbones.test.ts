import { beforeAll, expect, test } from "vitest";
import { readTensorFile } from "../../src/formats/tensor-file.ts";
import * as nn from "../../src/nn/index.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { CPU } from "../support/networks.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

/** The two ViT-L differ from these in their sizes alone, and take a gigabyte each. */
const NAMES = Object.keys(nn.BACKBONES).filter((name) => !name.startsWith("vit_l"));

// Fresh weights would hide faults: their norms are all alike, and their transformers' biases zero.
// One pass over the images gives the running statistics that training would.
const ORACLE = `
import torch, torchvision
torch.manual_seed(0)
folder, *names = args
images = torch.randn(2, 3, 224, 224)

def save(name, model, features):
    for parameter in model.parameters():
        if parameter.dim() == 1: parameter.data += 0.1 * torch.randn_like(parameter)
    for key, layer in model.named_modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1
            if key.endswith("bn3"): layer.weight.data *= 0.3
    with torch.no_grad():
        model(images)
        results[name] = features(model.eval()).contiguous()
    torch.save(model.state_dict(), f"{folder}/{name}.pth")

def pooled(model):
    for head in ("fc", "classifier", "heads"):
        if hasattr(model, head): hook = getattr(model, head).register_forward_pre_hook(lambda _, x: seen.append(x[0]))
    model(images)
    return seen.pop()

def truncated(model):
    return torch.nn.Sequential(*list(model.children())[:7])(images).mean((2, 3))

results, seen = {"images": images}, []
cuts = {"trunc": truncated, "norm5": lambda model: model.features(images).mean((2, 3))}
for name in names:
    stem, _, cut = name.rpartition("_")
    save(name, getattr(torchvision.models, stem if cut in cuts else name)(), cuts.get(cut, pooled))
save("dilated", torchvision.models.resnet50(replace_stride_with_dilation=[False, False, True]), pooled)
torch.save(results, f"{folder}/results.pt")`;

const networkOf = ({ features, rename }) => ({
  inputs: { images: { shape: [3, 224, 224] } },
  forward: ({ images }, scope) => ({ features: features(images, scope) }),
  rename,
});

describeWith(["python:torchvision"], "with torchvision's weights", () => {
  let expected = new Map();
  beforeAll(async () => {
    python(ORACLE, temp(), ...NAMES);
    expected = (await readTensorFile(temp("results.pt"))).tensors;
  });

  async function expectOutputs(name, backbone, weights) {
    const program = await nn.loadNetwork(
      networkOf(backbone),
      weights ?? (await nn.readWeights(temp(`${name}.pth`))),
      CPU,
    );
    const { features } = await program
      .run({ images: expected.get("images") })
      .finally(program.close);
    expect(features.shape).toEqual(expected.get(name).shape);
    expect(largestDifference(features.data, expected.get(name).data)).toBeLessThan(1e-4);
  }

  const renamed = async (name, rename) => {
    const { tensors } = await nn.readWeights(temp(`${name}.pth`));
    return {
      source: name,
      tensors: new Map([...tensors].map(([key, tensor]) => [rename(key), tensor])),
    };
  };

  test.each(NAMES)("%s gives its outputs within 1e-4", (name) =>
    expectOutputs(name, nn.BACKBONES[name]),
  );

  test("so does a dilated ResNet", () =>
    expectOutputs(
      "dilated",
      nn.resNet({ block: "bottleneck", depths: [3, 4, 6, 3], outputStride: 16 }),
    ));

  test("a model is found inside a checkpoint, and under DenseNet's old names", async () => {
    await expectOutputs(
      "resnet18",
      nn.BACKBONES.resnet18,
      await renamed("resnet18", (key) => `state_dict.module.encoder.${key}`),
    );
    const old = (key) => key.replace(/(denselayer\d+\.[a-z]+)(\d)/, "$1.$2");
    await expectOutputs("densenet121", nn.BACKBONES.densenet121, await renamed("densenet121", old));
  });

  test.each([
    [
      "resnet50",
      "resnet18",
      /resnet18\.pth does not fit.*layer1\.0\.conv1\.weight is \[64, 64, 3, 3\], not \[64, 64, 1, 1\]/,
    ],
    ["resnet34", "resnet18", /no tensor layer1\.2\.conv1\.weight/],
    ["resnet18", "resnet34", /no place for layer1\.2\.conv1\.weight/],
    ["resnet18", "mobilenet_v2", /no tensor conv1\.weight/],
  ])("%s names the tensor that is wrong in %s's file", async (name, file, message) => {
    const weights = await nn.readWeights(temp(`${file}.pth`));
    await expect(nn.loadNetwork(networkOf(nn.BACKBONES[name]), weights, CPU)).rejects.toThrow(
      message,
    );
  });
});

test("timm's names for MobileNetV2 become torchvision's", () => {
  const names = [
    "conv_stem.weight",
    "blocks.0.0.conv_pw.weight",
    "blocks.2.1.bn2.running_var",
    "blocks.6.0.conv_pwl.weight",
    "bn2.bias",
  ];
  expect(names.map(nn.BACKBONES.mobilenet_v2.rename)).toEqual([
    "features.0.0.weight",
    "features.1.conv.1.weight",
    "features.5.conv.1.1.running_var",
    "features.17.conv.2.weight",
    "features.18.1.bias",
  ]);
});
