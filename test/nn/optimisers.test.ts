// Ten steps of training beside PyTorch's, from the same weights on the same batch.

import { beforeAll, expect, test } from "vitest";
import { rowsOf } from "../../src/core/tensor.ts";
import * as nn from "../../src/nn/index.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { CPU, errorOf } from "../support/networks.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const withHead =
  ({ features }, head) =>
  (x, scope) =>
    nn.linear(4)(features(x, scope), scope.at(head));

const MODELS = {
  small: nn.sequence([
    nn.conv(8, 3, { stride: 4, bias: false }),
    nn.batchNorm(),
    nn.tanh,
    nn.globalAveragePool,
    nn.linear(4),
  ]),
  resnet18: withHead(nn.BACKBONES.resnet18, "fc"),
  transformer: withHead(
    nn.visionTransformer({ patchSize: 16, width: 64, depth: 3, heads: 4 }),
    "heads.head",
  ),
};

const CASES = [
  ["plain SGD", "small", nn.sgd({ rate: 0.5 }), "SGD(p, .5)"],
  [
    "SGD with momentum and decay",
    "small",
    nn.sgd({ rate: 0.1, momentum: 0.9, weightDecay: 0.1 }),
    "SGD(p, .1, .9, weight_decay=.1)",
  ],
  [
    "Nesterov's SGD",
    "small",
    nn.sgd({ rate: 0.1, momentum: 0.9, nesterov: true }),
    "SGD(p, .1, .9, nesterov=True)",
  ],
  [
    "Adam",
    "small",
    nn.adam({ rate: 0.02, betas: [0.5, 0.99], epsilon: 1e-3, weightDecay: 0.1 }),
    "Adam(p, .02, (.5, .99), 1e-3, .1)",
  ],
  ["AdamW", "small", nn.adamW({ rate: 0.02, weightDecay: 0.5 }), "AdamW(p, .02, weight_decay=.5)"],
  [
    "AdamW on matrices only",
    "small",
    nn.adamW({ rate: 0.02, weightDecay: 0.5, decayMatricesOnly: true }),
    "AdamW([dict(params=[x], weight_decay=.5 * (x.dim() > 1)) for x in p], .02)",
  ],
  [
    "clipping on a cosine",
    "small",
    nn.sgd({ rate: nn.cosineDecay(2), maxGradientNorm: 0.05 }),
    "SGD(p, 2)",
  ],
  ["ResNet-18", "resnet18", nn.sgd({ rate: 2e-4, momentum: 0.9 }), "SGD(p, 2e-4, .9)"],
  ["a transformer", "transformer", nn.adamW({ rate: 1e-3 }), "AdamW(p, 1e-3)"],
].map(([name, model, optimiser, theirs], n) => ({ name, model, optimiser, theirs, n }));

const ORACLE = `
import copy, torch, torchvision
from torch import nn
from torch.optim import *
torch.manual_seed(0)
images, labels = torch.randn(8, 3, 64, 64) + torch.randn(8, 3, 1, 1), torch.arange(8) % 4
models = {
    "small": nn.Sequential(nn.Conv2d(3, 8, 3, 4, 1, bias=False), nn.BatchNorm2d(8), nn.Tanh(), nn.Sequential(nn.AdaptiveAvgPool2d(1), nn.Flatten()), nn.Linear(8, 4)),
    "resnet18": torchvision.models.resnet18(num_classes=4),
    "transformer": torchvision.models.VisionTransformer(64, 16, 3, 4, 64, 256, num_classes=4),
}
nn.init.normal_(models["transformer"].heads.head.weight, std=0.1)
torch.save(images, f"{args[0]}/images.pt")
for name, model in models.items(): torch.save(model.state_dict(), f"{args[0]}/{name}.pt")
losses = []
for n, (name, model, optimiser) in enumerate(json.loads(args[1])):
    model = copy.deepcopy(models[model])
    p = list(model.parameters())
    optimiser = eval(optimiser)
    cosine = lr_scheduler.CosineAnnealingLR(optimiser, 10)
    losses.append([])
    for step in range(10):
        optimiser.zero_grad()
        loss = nn.functional.cross_entropy(model(images), labels)
        loss.backward()
        if "clipping" in name: nn.utils.clip_grad_norm_(p, 0.05)
        optimiser.step()
        if "cosine" in name: cosine.step()
        losses[-1].append(loss.item())
    torch.save(model.state_dict(), f"{args[0]}/trained-{n}.pt")
print(json.dumps(losses))`;

describeWith(["python:torchvision"], "ten steps follow PyTorch's", () => {
  let losses = [];
  beforeAll(() => {
    losses = python(
      ORACLE,
      temp(),
      JSON.stringify(CASES.map(({ name, model, theirs }) => [name, model, theirs])),
    );
  });

  async function readAsOurs(name, model) {
    const weights = await nn.readWeights(temp(name));
    const rename = model === "transformer" ? nn.BACKBONES.vit_b_16.rename : (key) => key;
    return {
      ...weights,
      tensors: new Map([...weights.tensors].map(([key, tensor]) => [rename(key), tensor])),
    };
  }

  test.each(CASES)("$name", async ({ model, optimiser, n }) => {
    const images = rowsOf((await nn.readWeights(temp("images.pt"))).tensors.get(""));
    const task = {
      inputs: { image: { shape: [3, 64, 64] }, label: { shape: [], type: "int32" } },
      step({ image, label }, scope, minimise) {
        const loss = nn.crossEntropy(MODELS[model](image, scope), label);
        minimise(loss, optimiser);
        return { loss };
      },
    };
    const example = (i) => ({
      image: { data: images[i], shape: [3, 64, 64] },
      label: { data: Int32Array.of(i % 4), shape: [] },
    });
    const initial = { "": await readAsOurs(`${model}.pt`, model) };
    const { history, weights } = await nn.train(task, {
      ...CPU,
      folder: temp(`run-${n}`),
      data: { size: 8, example },
      batchSize: 8,
      steps: 10,
      initial,
    });

    expect(losses[n][9]).toBeLessThan(losses[n][0] - 0.02);
    // In a deep network, rounding flips a few ReLUs, and the two drift apart.
    expect(
      errorOf(
        history.map(({ training }) => training.loss),
        losses[n],
      ),
    ).toBeLessThan(model === "resnet18" ? 2e-3 : 1e-4);
    if (model !== "small") return;
    const trained = await readAsOurs(`trained-${n}.pt`, model);
    expect(weights.tensors.size).toBe(7);
    for (const [name, { data }] of weights.tensors)
      expect(errorOf(data, trained.tensors.get(name).data), name).toBeLessThan(1e-4);
  });
});
