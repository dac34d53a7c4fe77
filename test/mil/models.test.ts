import { beforeAll, expect, test } from "vitest";
import { readTensorFile } from "../../src/formats/tensor-file.ts";
import { architectureOf } from "../../src/mil/architecture.ts";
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
];
const PRESENT = [
  [true, true, true, true],
  [true, false, true, false],
];

// The first bag is larger than what is pooled at once.
const ORACLE = `
import torch

from mil_models import Model
torch.manual_seed(0)
bags = [3 * torch.randn(count, 24) for count in (9000, 1, 40, 7)]
torch.save(dict(zip("0123", bags)), args[0] + "/bags.pt")
results = {}
for kind, width, hidden in json.loads(args[1]):
    model = Model(kind, 24, width, hidden).eval()
    for name, parameter in model.named_parameters():
        if "attention_c.weight" in name or "classifier" in name: parameter.data *= 10
    # As DataParallel names them.
    state = {name.replace("attention_net.", "attention_net.module."): value for name, value in model.state_dict().items()}
    torch.save(state, f"{args[0]}/{kind}.pt")
    results[kind] = [torch.cat(model(bags, torch.tensor(present))).tolist() for present in json.loads(args[2])]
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
});
