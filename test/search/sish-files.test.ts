import { cpSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { packagePath } from "../../src/core/package.ts";
import { Random } from "../../src/core/random.ts";
import { readHdf5 } from "../../src/formats/hdf5-reader.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { readPlainPickle } from "../../src/formats/plain-pickle.ts";
import { openQuantiser } from "../../src/search/guided/autoencoder.ts";
import { readCorners, writeCorners } from "../../src/search/guided/layout.ts";
import { patternHistogram, readDebrisModel } from "../../src/search/guided/patch-filters.ts";
import { classify } from "../../src/stats/logistic.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference, paintImage, syntheticTiff } from "../support/images.ts";
import { invoke } from "../support/invoke.ts";
import { describeWith } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";

const temp = temporaryFolder();
async function json(...args) {
  const { status, stdout, stderr } = await invoke("sish", ...args, "--json");
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}
const readLines = (path) => readFileSync(path, "utf8").trim().split("\n");
const oracle = (code, ...args) =>
  python(`sys.path.insert(0, ${JSON.stringify(packagePath("test/search"))})\n${code}`, ...args);

describe("from slides to scores, in SISH's folders", () => {
  const SLIDES = {
    "sharp/20x/TCGA-AA-0001-01.tif": { seed: 1 },
    "sharp/20x/TCGA-AA-0001-02.tif": { seed: 1 },
    "sharp/20x/other.tif": { seed: 1 },
    "soft/20x/third.tif": { seed: 3, defect: "blurred" },
    "soft/5x/ignored.tif": { seed: 3 },
  };
  const SITE = ["--root", temp(""), "--site", "skin"];
  const CODER = ["--checkpoint", temp("vqvae", "best.safetensors")];
  const MOSAIC = temp("DATA/MOSAICS/skin/sharp/20x");
  let training = {};

  beforeAll(async () => {
    for (const [name, options] of Object.entries(SLIDES)) {
      mkdirSync(temp("DATA/WSI/skin", name, ".."), { recursive: true });
      temp.write(
        `DATA/WSI/skin/${name}`,
        await syntheticTiff({ width: 3100, height: 2100, ...options }),
      );
    }
    for (const kind of ["sharp", "soft"])
      await json(
        "mosaic",
        "--slide_data_path",
        temp("DATA/WSI/skin", kind, "20x"),
        "--save_path",
        temp("DATA/MOSAICS/skin", kind, "20x"),
      );
    await writeCorners(`${MOSAIC}/coord/other.h5`, [
      ...(await readCorners(`${MOSAIC}/coord/other.h5`)),
      [3000, 0],
    ]);
    await json(
      "clean",
      "--site_slide_path",
      temp("DATA/WSI/skin"),
      "--site_mosaic_path",
      temp("DATA/MOSAICS/skin"),
    );
    training = await json(
      "train",
      temp("DATA/WSI/skin/sharp"),
      "-o",
      temp("vqvae"),
      "--width",
      8,
      "--crop",
      64,
      "--steps",
      300,
    );
    expect(await json("build", ...SITE, ...CODER)).toMatchObject({ done: 4 });
  });

  test("the VQ-VAE learns, and picks on glass are set aside", async () => {
    expect(training.training.reconstruction).toBeLessThan(0.1);
    expect(await readCorners(`${MOSAIC}/coord_artifacts/other.h5`)).toEqual([[3000, 0]]);
    expect(existsSync(`${MOSAIC}/coord_artifacts/TCGA-AA-0001-01.h5`)).toBe(false);
  });

  test("a patient never retrieves their own slides", async () => {
    const namesFound = async (...flags) => {
      const { results } = await json("search", ...SITE, "--max-distance", 904, ...flags);
      return [
        ...new Set(
          JSON.parse(readLines(results)[0])
            .results.flat()
            .map((hit) => hit.slide_name),
        ),
      ].sort();
    };
    expect(
      await namesFound("--labels", temp.write("patients.csv", "slide_id,patient\nother,0001")),
    ).toEqual(["third"]);
    expect(await namesFound()).toEqual(["other", "third"]);
    expect(readLines(temp("QUERY_SPEED/skin/speed_log.txt"))[3]).toMatch(/^third,\d\.\d+$/);
    await json("search", ...SITE, "--max-distance", 0);
    expect(await json("eval", ...SITE, "-k", 1)).toMatchObject({
      byLabel: { sharp: { queries: 3, majority: 1 }, soft: { majority: 0 } },
    });
  });

  test("organ pools the sites, from the stored latents", async () => {
    const organ = ["--root", temp(""), "--site", "organ"];
    await json("build", ...organ, ...CODER);
    await json("search", ...organ, "--max-distance", 904);
    expect(await json("eval", ...organ)).toMatchObject({
      k: 10,
      byLabel: { skin: { queries: 4 } },
    });
  });

  test("a new slide finds its copy, and other networks are refused by name", async () => {
    cpSync(temp("DATA/WSI/skin/soft/20x/third.tif"), temp("new.tif"));
    expect((await json("query", temp("new.tif"), ...SITE, ...CODER))[0].hits[0]).toMatchObject({
      name: "third",
      label: "soft",
      distance: 0,
    });
    await json("train", temp("new.tif"), "-o", temp("other"), "--width", 4, "--steps", 1);
    const { status, stderr } = await histoloom(
      "sish",
      "query",
      temp("new.tif"),
      ...SITE,
      "--checkpoint",
      temp("other", "best.safetensors"),
    );
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/coded by the VQ-VAE \w+ and texture.*the database by the VQ-VAE/),
    ]);
  });

  test("patches are built, searched and scored, from a table with no header", async () => {
    mkdirSync(temp("DATA_PATCH/All"), { recursive: true });
    for (const i of range(6)) {
      const level = (x, y) => 128 + 90 * Math.sin(x / (2 + i / 20)) * (i % 2 ? Math.sin(y / 2) : 1);
      temp.write(
        `DATA_PATCH/All/${i}.png`,
        await encodeImage(
          paintImage(64, 64, (x, y) => [level(x, y), 90, 160]),
          "png",
        ),
      );
    }
    temp.write(
      "DATA_PATCH/summary.csv",
      range(6)
        .map((i) => `${i}.png,${i % 2 ? "spots" : "stripes"}`)
        .join("\n"),
    );
    const set = ["--root", temp(""), "--exp_name", "tiles"];
    expect(await json("build", ...set, ...CODER)).toMatchObject({ patches: 6 });
    await json("search", ...set, "--max-distance", 904);
    expect(await json("eval", ...set, "-k", 1)).toMatchObject({ queries: 6, majority: 1 });
  });
});

describeWith(
  ["python:torch", "python:h5py", "python:sklearn", "python:skimage"],
  "SISH's own files",
  () => {
    test("its checkpoint gives PyTorch's code ids", async () => {
      const { image } = drawSlide({ width: 1024, height: 1024 }, "none", 1);
      const theirs = oracle(
        `import torch, sish
torch.manual_seed(0)
model, pixels = sish.autoencoder(12), np.fromfile(args[0], "u1").reshape(1024, 1024, 3)
for layer in model.modules(): layer.momentum = 1
sish.code_ids(model, pixels)
encoded = model.eval()["encoder"](torch.tensor(pixels).permute(2, 0, 1)[None] / 127.5 - 1)
model["codebook"]["embedding"].weight.data = encoded[0].flatten(1).T[5::32].detach().clone()
torch.save({"model": {"module." + k: v for k, v in model.state_dict().items()}}, args[1])
print(json.dumps(sish.code_ids(model, pixels).tolist()))`,
        temp.write("pixels", image.data),
        temp("model_9.pt"),
      );
      const quantiser = await openQuantiser(temp("model_9.pt"), {});
      const ours = await quantiser.idsOf(image).finally(quantiser.close);
      expect(new Set(theirs).size).toBeGreaterThan(50);
      // Glass gives codes so alike that rounding decides between them.
      expect(theirs.filter((id, i) => id === ours[i]).length / theirs.length).toBeGreaterThan(0.97);
    });

    test("its debris filter gives scikit-learn's probabilities, on scikit-image's patterns", async () => {
      const random = new Random(1);
      const grey = new Uint8Array(256 * 256).map(() => random.integer(256));
      const [histogram, probability] = python(
        `import pickle
from skimage.feature import local_binary_pattern
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
h = np.histogram(local_binary_pattern(np.fromfile(args[0], "u1").reshape(256, 256), 8, 1, "ror"), 128, (0, 128), density=True)[0]
model = make_pipeline(StandardScaler(), LogisticRegression()).fit(h + np.random.RandomState(0).randn(40, 128) / 50, [0, 1] * 20)
pickle.dump(model, open(args[1], "wb"))
print(json.dumps([h.tolist(), model.predict_proba([h])[0, 1]]))`,
        temp.write("grey", grey),
        temp("trash.pkl"),
      );
      expect(
        largestDifference(
          patternHistogram(paintImage(256, 256, (x, y) => Array(3).fill(grey[256 * y + x]))),
          histogram,
        ),
      ).toBeLessThan(5e-4);
      expect(classify(await readDebrisModel(temp("trash.pkl")), histogram)[1]).toBeCloseTo(
        probability,
        9,
      );
    });

    test("its latents, metadata and results are imported", async () => {
      const keys = oracle(
        `import h5py, os, pickle, torch, sish
os.chdir(args[0])
random, meta, keys = np.random.RandomState(0), {}, []
def dump(value, path):
    os.makedirs(os.path.dirname(path), exist_ok=True)
    pickle.dump(value, open(path, "wb"))
ranks = random.permutation(128)
os.makedirs("up/checkpoints")
torch.save(dict(enumerate(ranks)), "up/checkpoints/codebook_semantic.pt")
for i in range(4):
    folder, ids = f"up/DATA/LATENT/lung/{'AB'[i % 2]}/20x", random.randint(0, 128, (2, 64, 64))
    codes = [("01"[i % 2] * 1023) + bit for bit in "01"]
    dump(codes, f"{folder}/densenet/s{i}.pkl")
    os.makedirs(f"{folder}/vqvae", exist_ok=True)
    with h5py.File(f"{folder}/vqvae/s{i}.h5", "w") as f:
        f["features"], f["coords"] = ids, [[0, 0], [1024, 0]]
    for x, (grid, code) in enumerate(zip(ids, codes)):
        keys.append(sish.key_of(ranks[grid]))
        entry = dict(slide_name=f"s{i}", dense_binarized=code, x=np.int64(1024 * x), y=0, slide_ext=".svs", diagnosis="AB"[i % 2], site="lung")
        meta.setdefault(np.float64(keys[-1]), []).append(entry)
dump(meta, "up/DATABASES/lung/index_meta/meta.pkl")
dump({"p": {"results": [(3, "A", "q")], "label_query": "A"}}, "up/QUERY_RESULTS/PATCH/k/results.pkl")
print(json.dumps(keys))`,
        temp(""),
      );
      const site = ["--root", temp("up"), "--site", "lung"];
      const searched = async () =>
        readLines((await json("search", ...site)).results).map((line) => JSON.parse(line));
      const fromPickle = await searched();
      expect(fromPickle[0].results[1][0]).toMatchObject({
        query: keys[1],
        index: keys[5],
        hamming_dist: 0,
        slide_name: "s2",
        x: 1024,
      });
      expect(await json("build", ...site)).toMatchObject({ done: 4, patches: 8 });
      expect(await searched()).toEqual(fromPickle);
      expect(await json("eval", "--root", temp("up"), "--exp-name", "k", "-k", 1)).toMatchObject({
        majority: 1,
      });
    });

    test("a pickle runs nothing, and a damaged one is read or refused by name", async () => {
      python(
        `import os, pickle
class Call:
    def __reduce__(self): return os.mkdir, (args[1],)
pickle.dump({1: [Call(), np.arange(3), "a"]}, open(args[0], "wb"))`,
        temp("call.pkl"),
        temp("made"),
      );
      expect([await readPlainPickle(temp("call.pkl")), existsSync(temp("made"))]).toEqual([
        { 1: [{}, [0, 1, 2], "a"] },
        false,
      ]);
      const whole = readFileSync(temp("call.pkl"));
      await fc.assert(
        fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(255), (at, byte) =>
          readPlainPickle(temp.write("bad.pkl", whole.with(at, byte))).then(
            () => {},
            (error) =>
              void expect(error).toMatchObject({
                name: "HistoloomError",
                message: expect.stringContaining("bad.pkl"),
              }),
          ),
        ),
        { seed: 1, numRuns: 300 },
      );
    });

    test("HDF5 of other types is read, and what is none is refused", async () => {
      python(
        `import h5py
with h5py.File(args[0], "w") as f:
    f.create_dataset("half", data=np.float16([[1.5, -2], [0, 4]]), compression="gzip")
    f["none"] = np.zeros((0, 2), "i8")`,
        temp("types.h5"),
      );
      const { tensors } = await readHdf5(temp("types.h5"), ["half", "none", "absent"]);
      expect([...tensors.values()].map(({ data, shape }) => [[...data], shape])).toEqual([
        [
          [1.5, -2, 0, 4],
          [2, 2],
        ],
        [[], [0, 2]],
      ]);
      await expect(readHdf5(temp.write("text.h5", "no"), ["half"])).rejects.toThrow(
        /text\.h5 is no readable HDF5/,
      );
    });
  },
);

test("a debris filter is learned from two folders", async () => {
  for (const [kind, levelAt] of [
    ["tissue", (x, y) => (37 * x * y) % 256],
    ["debris", (x) => x],
  ]) {
    mkdirSync(temp(kind));
    for (const i of range(3))
      temp.write(
        `${kind}/${i}.png`,
        await encodeImage(
          paintImage(256, 256, (x, y) => [levelAt(x + i, y), 80, 80]),
          "png",
        ),
      );
  }
  expect(await json("debris", temp("tissue"), temp("debris"), "-o", temp("debris.json"))).toEqual({
    patches: 6,
    accuracy: 1,
  });
  mkdirSync(temp("flat"));
  temp.write(
    "flat/a.png",
    await encodeImage(
      paintImage(1024, 1024, (x) => [x / 4, 80, 150]),
      "png",
      { mpp: 0.5 },
    ),
  );
  await writeCorners(temp("clam/patches/a.h5"), [[0, 0]]);
  const picks = async (name, ...flags) => {
    await json(
      "mosaic",
      "--slide-data-path",
      temp("flat"),
      "--slide-patch-path",
      temp("clam"),
      "--save-path",
      temp(name),
      ...flags,
    );
    return (await readCorners(temp(name, "coord", "a.h5"))).length;
  };
  expect([await picks("all"), await picks("filtered", "--debris", temp("debris.json"))]).toEqual([
    1, 0,
  ]);
});
