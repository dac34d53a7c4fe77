import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { cosine } from "../../src/core/numbers.ts";
import { packagePath } from "../../src/core/package.ts";
import { crop } from "../../src/core/raster.ts";
import { rowsOf } from "../../src/core/tensor.ts";
import { embedImages } from "../../src/encoders/embed.ts";
import { withEncoder } from "../../src/encoders/encoder.ts";
import { exportEncoder } from "../../src/encoders/export.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference, paintImage, readRgb } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { errorOf } from "../support/networks.ts";
import { CLI, histoloom, python, start } from "../support/programs.ts";

const temp = temporaryFolder();
const NAMES = ["a10.png", "a2.png", "b.png", "sub/c.png"];
const readNpy = (path) => python("print(json.dumps(np.load(args[0]).tolist()))", path);
const embed = async (options) => (await embedImages([temp("patches")], options)).features;

beforeAll(async () => {
  mkdirSync(temp("patches", "sub"), { recursive: true });
  const { image } = drawSlide({ width: 1100, height: 800 }, "none", 1);
  for (const [i, name] of NAMES.entries()) {
    const patch = crop(image, { x: 200 + 130 * i, y: 150 + 60 * i, width: 224, height: 224 });
    temp.write(`patches/${name}`, await encodeImage(patch, "png"));
  }
  temp.write("patches/notes.txt", "not an image");
});

describe("the default encoder", () => {
  test("gives each image its row in name order, whatever else is in the batch", async () => {
    const { features, images, encoder } = await embedImages([temp("patches")]);
    expect(images).toEqual(NAMES.map((name) => temp("patches", name)));
    expect(features.shape).toEqual([4, encoder.dimensions]);
    const alone = await embedImages([temp("patches", "b.png")], { threads: 1 });
    expect(errorOf(alone.features.data, rowsOf(features)[2])).toBeLessThan(1e-6);
  });

  test("keeps its features, or else its id changes", async () => {
    const image = paintImage(224, 224, (x, y) => [(x * y) % 200, (x + 3 * y) % 256, 255 - x]);
    const [{ id, dimensions }, { data }] = await withEncoder({}, async (encoder) => [
      encoder.identity,
      await encoder.encode([image]),
    ]);
    expect({
      id,
      dimensions,
      sample: [...data.filter((_, i) => i % 150 === 7)].map((value) => value.toFixed(2)),
    }).toMatchSnapshot();
  });

  test("takes blank and tiny images", async () => {
    const images = [0, 255].map((level) => paintImage(224, 224, () => [level, level, level]));
    const { data } = await withEncoder({}, ({ encode }) =>
      encode([...images, paintImage(3, 1, () => [9, 99, 199])]),
    );
    expect(data.every(Number.isFinite)).toBe(true);
  });
});

describeWith(["../shared"], "on real tiles", () => {
  test("a turned or paler tile stays nearer to itself than to any other", async () => {
    const folder = shared("labelled/nct-crc-sample/images");
    const tiles = await Promise.all(
      readdirSync(folder).map((name) => readRgb(`${folder}/${name}`)),
    );
    const changed = tiles.map(({ data }) =>
      paintImage(224, 224, (x, y) =>
        [0, 1, 2].map((c) => 255 * (data[3 * (224 * x + 223 - y) + c] / 255) ** 0.8),
      ),
    );
    const [before, after] = await withEncoder({}, async ({ encode }) => [
      rowsOf(await encode(tiles)),
      rowsOf(await encode(changed)),
    ]);
    const nearest = after
      .map((row) => before.map((other) => cosine(row, other)))
      .map((all) => all.indexOf(Math.max(...all)));
    expect(nearest).toEqual([...tiles.keys()]);
  });

  test("a real ONNX encoder keeps its features in int8", async () => {
    const encoder = shared("encoders/mobilenet_v2.onnx");
    const args = [
      "--encoder",
      encoder,
      "--mean",
      "0.5",
      "--std",
      "0.5",
      "--int8",
      shared("labelled/nct-crc-sample/images"),
    ];
    const { stdout, status } = await histoloom(
      "models",
      "export",
      ...args,
      "-o",
      temp("real.onnx"),
      "--json",
    );
    const result = JSON.parse(stdout);
    expect([
      status,
      result.encoder.dimensions,
      result.encoder.mean,
      result.agreement.images,
    ]).toEqual([0, 1280, [0.5, 0.5, 0.5], 16]);
    expect(result.agreement.mean).toBeGreaterThan(0.95);
  });
});

describeWith(["python:torchvision"], "backbones", () => {
  const TRANSFORMERS = {
    plain: [{}, {}, 1],
    "like UNI2": [
      { registers: 8, placed: "patches", swiglu: true, layer_scale: true },
      { heads: 4 },
      4,
    ],
    "like Virchow2": [
      { registers: 4, swiglu: true, layer_scale: true },
      { pooling: "class+mean" },
      1,
    ],
    "like DINOv2": [
      { registers: 4, placed: "class-and-patches", layer_scale: true },
      { pooling: "mean" },
      1,
    ],
  };
  let expected = {};

  beforeAll(() => {
    expected = python(
      `import os, torch, torchvision
from PIL import Image
from torchvision import transforms as T
sys.path.append(args[1])
import timm_vit
torch.manual_seed(0)
torch.set_grad_enabled(False)
os.chdir(args[0])
def load(side):
    prepare = T.Compose([T.Resize(side), T.ToTensor(), T.Normalize((.485, .456, .406), (.229, .224, .225))])
    return torch.stack([prepare(Image.open("patches/" + name)) for name in json.loads(args[2])])

model = torchvision.models.resnet18().eval()
torch.save({"epoch": 3, "state_dict": {"module." + key: value for key, value in model.state_dict().items()}}, "resnet18.pth")
torch.save({**model.state_dict(), "layer2.0.conv1.weight": torch.zeros(128, 64, 1, 1)}, "misshapen.pth")
model.fc = torch.nn.Identity()
results = {"resnet18": model(load(224)), "reduced": model(load(196))}
for name, (shape, choice, heads) in json.loads(args[3]).items():
    weights = timm_vit.draw_weights(patch=28, grid=8, **shape)
    torch.save({"student": {key: 0 * value for key, value in weights.items()}, "teacher": weights}, name + ".pt")
    tokens = timm_vit.tokens_of(weights, load(224), heads)
    parts = {"class": tokens[:, 0], "mean": tokens[:, -64:].mean(1)}
    results[name] = torch.cat([parts[part] for part in choice.get("pooling", "class").split("+")], 1)

class Marker:
    def __reduce__(self): return os.mkdir, (args[0] + "/ran",)
torch.save({"conv1.weight": Marker()}, "code.pth")

class Wrapped(torch.nn.Module):
    def __init__(self, forward):
        super().__init__()
        self.conv, self.work = conv, forward
    def forward(self, x): return self.work(self.conv, x)
conv = torch.nn.Conv2d(3, 6, 32, 32)
def export(name, forward, example, outputs=["y"], axes={}):
    torch.onnx.export(Wrapped(forward), example, name + ".onnx", input_names=["x"], output_names=outputs, dynamic_axes={"x": axes}, opset_version=13)
x = load(224)
export("maps", lambda conv, x: conv(x), x, axes={0: "n", 2: "h", 3: "w"})
export("tokens", lambda conv, x: conv(x).flatten(2).transpose(1, 2), x[:3])
export("bytes", lambda conv, x: conv(x.float().permute(0, 3, 1, 2)).mean((2, 3)), torch.zeros(1, 224, 224, 3).byte())
export("two", lambda conv, x: (conv(x).amax((2, 3)), conv(x).mean((2, 3))), x, ["logits", "embedding"], {0: "n"})
export("grey", lambda conv, x: x + 1, x[:, :1])
raw = torch.stack([torch.tensor(np.array(Image.open("patches/" + name))) for name in json.loads(args[2])])
results |= {"maps": conv(x).mean((2, 3)), "tokens": conv(x)[:, :, 0, 0], "logits": conv(x).amax((2, 3)), "bytes": conv(raw.float().permute(0, 3, 1, 2)).mean((2, 3))}
print(json.dumps({name: value.ravel().tolist() for name, value in results.items()}))`,
      temp(),
      packagePath("test/nn"),
      JSON.stringify(NAMES),
      JSON.stringify(TRANSFORMERS),
    );
  });
  const resNet = { encoder: "resnet18", weights: temp("resnet18.pth") };
  const command = (...args) => histoloom("embed", temp("patches"), "-o", temp("out.npy"), ...args);

  test("embed gives torchvision's features, and records the encoder", async () => {
    const { status, stdout } = await command(
      "--encoder",
      "resnet18",
      "--weights",
      resNet.weights,
      "--json",
    );
    const { encoder, shape, device } = JSON.parse(stdout);
    expect([status, shape, device, encoder.name]).toEqual([0, [4, 512], "cpu", "resnet18"]);
    expect(largestDifference(readNpy(temp("out.npy")).flat(), expected.resnet18)).toBeLessThan(
      1e-4,
    );
    expect(readJsonFile(temp("out.npy.json"))).toMatchObject({
      encoder,
      images: NAMES.map((name) => temp("patches", name)),
    });
  });

  test("resizing follows Pillow's, and changes the id", async () => {
    const [usual, reduced] = [
      await embedImages([temp("patches")], resNet),
      await embedImages([temp("patches")], { ...resNet, inputSize: 196 }),
    ];
    expect(errorOf(reduced.features.data, expected.reduced)).toBeLessThan(2e-3);
    expect(reduced.encoder.id).not.toBe(usual.encoder.id);
  });

  test.each(Object.keys(TRANSFORMERS))(
    "a transformer's weights show its architecture: %s",
    async (name) => {
      const { data } = await embed({
        encoder: "vit",
        weights: temp(`${name}.pt`),
        ...TRANSFORMERS[name][1],
      });
      expect(largestDifference(data, expected[name])).toBeLessThan(1e-4);
    },
  );

  test.each([
    ["maps", "maps"],
    ["tokens", "tokens"],
    ["bytes", "bytes"],
    ["two", "maps"],
    ["two", "logits", { outputName: "logits" }],
  ])("an ONNX file of %s gives its %s", async (file, result, options) => {
    expect(
      errorOf((await embed({ encoder: temp(`${file}.onnx`), ...options })).data, expected[result]),
    ).toBeLessThan(1e-5);
  });

  test.each([
    ["the default", {}],
    ["a ResNet", { ...resNet, mean: [0.7, 0.6, 0.7] }],
    ["a transformer", { encoder: "vit", weights: temp("like UNI2.pt"), heads: 4 }],
    ["an ONNX file", { encoder: temp("two.onnx"), std: [1, 1, 1], outputName: "logits" }],
  ])("%s exports to a file that needs no options", async (_, options) => {
    await exportEncoder(temp("exported.onnx"), options);
    expect(
      errorOf((await embed({ encoder: temp("exported.onnx") })).data, (await embed(options)).data),
    ).toBeLessThan(1e-4);
  });

  test.each([
    ["ResNet", resNet, 11.2e6],
    ["transformer", { encoder: "vit", weights: temp("like UNI2.pt"), heads: 4 }, 0.23e6],
  ])(
    "an int8 %s is small, near the original, and independent of its batch",
    async (_, options, parameters) => {
      const { agreement } = await exportEncoder(temp("int8.onnx"), {
        ...options,
        int8: [temp("patches")],
      });
      const [before, after] = [
        await embed(options),
        await embed({ encoder: temp("int8.onnx") }),
      ].map(rowsOf);
      expect(readFileSync(temp("int8.onnx")).length).toBeLessThan(1.4 * parameters);
      expect(agreement.least).toBeCloseTo(
        Math.min(cosine(before[1], after[1]), cosine(before[3], after[3])),
        5,
      );
      expect(agreement.least).toBeGreaterThan(0.99);
      expect(
        (await embedImages([temp("patches", "b.png")], { encoder: temp("int8.onnx") })).features
          .data,
      ).toEqual(after[2]);
    },
  );

  test.each([
    [["--encoder", "resnet50"], 2, /resnet50 needs trained weights/],
    [["--weights", "resnet18.pth"], 2, /texture encoder takes no weights/],
    [["--encoder", "resnet18.pth"], 2, /Give that file with --weights/],
    [["--encoder", "resnet5"], 2, /no encoder.*resnet50_trunc/],
    [
      ["--encoder", "resnet18", "--weights", "misshapen.pth"],
      1,
      /layer2\.0\.conv1\.weight is \[128, 64, 1, 1\], not \[128, 64, 3, 3\]/,
    ],
    [["--encoder", "resnet18", "--weights", "code.pth"], 1, /code\.pth.*mkdir/],
    [["--encoder", "resnet18", "--weights", "absent.pth"], 1, /absent\.pth: it does not exist/],
    [["--encoder", "uni_v1", "--weights", "plain.pt"], 1, /64 wide, not 1024/],
    [["--encoder", "grey.onnx"], 1, /no patch encoder: it takes x \(float32 \[4, 1, 224, 224\]\)/],
    [
      ["--encoder", "two.onnx", "--output-name", "z"],
      2,
      /no output "z". It has: logits, embedding/,
    ],
    [["--encoder", "patches/notes.txt"], 1, /notes\.txt is not a usable ONNX model/],
  ])("embed %j is refused", async (args, status, message) => {
    const result = await start(
      process.execPath,
      [CLI, "embed", "patches", "-o", "refused.npy", ...args],
      { cwd: temp() },
    ).finished;
    expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
    expect([existsSync(temp("refused.npy")), existsSync(temp("ran"))]).toEqual([false, false]);
  });

  test("an unreadable image keeps its row, and fails the command", async () => {
    const { status, stderr } = await histoloom(
      "embed",
      temp("patches", "b.png"),
      temp.write("broken.png", "\x89PNG"),
      temp("patches", "a2.png"),
      "-o",
      temp("gap.npy"),
    );
    expect([status, stderr]).toEqual([1, expect.stringMatching(/broken\.png.*Row 1 is NaN/)]);
    expect(
      python("print(json.dumps(np.isnan(np.load(args[0])).mean(1).tolist()))", temp("gap.npy")),
    ).toEqual([0, 1, 0]);
  });
});

describe("the runtime", () => {
  test("says which device it chose, and why", async () => {
    const { status, stdout } = await histoloom(
      "embed",
      temp("patches"),
      "-o",
      temp("d.npy"),
      "--device",
      process.platform === "darwin" ? "cuda" : "coreml",
    );
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/Device +cpu \(\w+ is not available: /),
    ]);
  });

  const withoutTheSetting = (name) => {
    mkdirSync(temp(name));
    const { ORT_DISABLE_TELEMETRY, XDG_CACHE_HOME, ...env } = process.env;
    return { env: { ...env, HOME: temp(name) } };
  };

  test("writes no telemetry file, on the main thread or in workers", async () => {
    const options = withoutTheSetting("home");
    for (const args of [
      ["embed", "-o", temp("t.npy")],
      ["run", "-o", temp("study"), "--mpp", "0.5", "--patch-size", "64", "--workers", "2"],
    ]) {
      expect(
        (await start(process.execPath, [CLI, ...args, temp("patches", "b.png")], options).finished)
          .status,
      ).toBe(0);
    }
    expect(existsSync(temp("study", "pt_files", "b.pt"))).toBe(true);
    expect(
      readdirSync(temp("home"), { recursive: true }).filter(
        (name) => !/^\.cache(\/fontconfig.*)?$/.test(name),
      ),
    ).toEqual([]);
  });

  test("is not loaded in a worker that cannot turn its telemetry off", async () => {
    const inWorker = `import(${JSON.stringify(pathToFileURL(packagePath("dist/index.js")))}).then(({ openEncoder }) => openEncoder()).catch(({ message }) => console.log(message))`;
    const program = `new (require("node:worker_threads").Worker)(${JSON.stringify(inWorker)}, { eval: true })`;
    const { stdout } = await start(
      process.execPath,
      ["-e", program],
      withoutTheSetting("worker-home"),
    ).finished;
    expect([stdout, readdirSync(temp("worker-home"))]).toEqual([
      expect.stringContaining("Import histoloom on the main thread"),
      [],
    ]);
  });
});
