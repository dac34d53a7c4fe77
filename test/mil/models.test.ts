import { beforeAll, expect, test } from "vitest";
import { readTensorFile } from "../../src/formats/tensor-file.ts";
import { architectureOf } from "../../src/mil/architecture.ts";
import { assess } from "../../src/mil/assess.ts";
import { readCheckpoint } from "../../src/mil/experiment.ts";
import { joinSummaries, openPredictor } from "../../src/mil/predictor.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const KINDS = [
  ["shared", 512, 256],
  ["shared_dropout", 512, 384],
  ["concat", 256, 256],
  ["tensor", 256, 256],
  ["hierarchical_t", 256, 256],
  ["hierarchical", 256, 256],
  ["max", 256, 256],
];
const PRESENT = [
  [true, true, true, true],
  [true, false, true, false],
];

// The first bag is larger than what is pooled at once.
const ORACLE = `
import torch

from mil_models import CLASSES, Gated, Model, dense, nn

class Max(nn.Module):
    def __init__(self, kind, features, width, hidden):
        super().__init__()
        self.ms_fc_net = nn.ModuleList(nn.Sequential(nn.Dropout(0.1), *dense(features, width)) for _ in range(4))
        self.global_attn_net = Gated(width, hidden, 3, True)
        for task, classes in enumerate(CLASSES, 1): self.add_module(f"classifier_{task}", nn.Linear(width, classes))

    def forward(self, bags, present):
        patches = torch.cat([net(bag) for net, bag, has in zip(self.ms_fc_net, bags, present) if has])
        return [self.get_submodule(f"classifier_{task}")(row) for task, row in enumerate(self.global_attn_net(patches), 1)]

torch.set_grad_enabled(False)
torch.manual_seed(0)
bags = [3 * torch.randn(count, 24) for count in (9000, 1, 40, 7)]
torch.save(dict(zip("0123", bags)), args[0] + "/bags.pt")
results = {}
for kind, width, hidden in json.loads(args[1]):
    model = (Max if kind == "max" else Model)(kind, 24, width, hidden).eval()
    for name, parameter in model.named_parameters():
        if "attention_c.weight" in name or "classifier" in name: parameter.data *= 10
    # As DataParallel names them.
    state = {name.replace("attention_net.", "attention_net.module."): value for name, value in model.state_dict().items()}
    torch.save(state, f"{args[0]}/{kind}.pt")
    results[kind] = [torch.cat(model(bags, torch.tensor(present))).tolist() for present in json.loads(args[2])]
    if kind == "concat":
        def shares(*kept): return [logits.softmax(0) for logits in model(bags, torch.tensor([stain in kept for stain in range(4)]))]
        results["left out"] = [[(both - alone)[both.argmax()].item() for alone in (third, second)] for both, second, third in zip(shares(1, 2), shares(1), shares(2))]
print(json.dumps(results))`;

describeWith(["python:torch"], "with the weights of a PyTorch model", () => {
  let expected = {};
  beforeAll(() => {
    expected = python(ORACLE, temp(), JSON.stringify(KINDS), JSON.stringify(PRESENT));
  }, 120_000);

  test.each(KINDS)("%s gives its logits within 1e-4, with stains missing too", async (kind) => {
    const bags = [...(await readTensorFile(temp("bags.pt"))).tensors.values()];
    const weights = await readCheckpoint(temp(`${kind}.pt`));
    const predictor = await openPredictor(architectureOf(weights), { device: "cpu" });
    const [model, { fusion }] = [predictor.using(weights), predictor.architecture];
    expect(fusion).toBe(kind.startsWith("shared") ? undefined : kind);
    const pooled = [];
    for (const [stain, bag] of bags.entries())
      pooled.push(await model.pool(bag, fusion ? stain : 0));
    for (const [i, present] of PRESENT.entries()) {
      const given = pooled.map((summary, stain) => (present[stain] ? summary : undefined));
      const verdicts = await model.classify(
        fusion ? given : [joinSummaries(given.filter(Boolean))],
      );
      const logits = verdicts.flatMap((verdict) => [...verdict.logits]);
      expect(logits).toHaveLength(7);
      expect(largestDifference(logits, expected[kind][i])).toBeLessThan(1e-4);
    }
    await predictor.close();
  });

  test("a stain's weight is what the predicted class loses without it", async () => {
    const { tensors } = await readTensorFile(temp("bags.pt"));
    const weights = await readCheckpoint(temp("concat.pt"));
    const predictor = await openPredictor(architectureOf(weights), { device: "cpu" });
    const [store, bag] = [{ read: (id) => tensors.get(id) }, { branches: [[], ["1"], ["2"], []] }];
    const { stains } = await assess(predictor.using(weights), store, bag, true).finally(
      predictor.close,
    );
    expect(stains).toEqual(
      expected["left out"].map((losses) => [
        Number.NaN,
        ...losses.map((loss) => expect.closeTo(loss, 4)),
        Number.NaN,
      ]),
    );
  });
});
