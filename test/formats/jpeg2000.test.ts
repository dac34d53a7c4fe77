import { readFileSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { boundsOf, intersect } from "../../src/core/geometry.ts";
import { copyOf, crop } from "../../src/core/raster.ts";
import { readCodestream } from "../../src/formats/jpeg2000/codestream.ts";
import { decodeWindow } from "../../src/formats/jpeg2000/window.ts";
import { decodeJpeg2000Window } from "../../src/formats/jpeg2000.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const LOSSY = { irreversible: true, quality_layers: [12] };
const LAYERS = { irreversible: true, quality_layers: [40, 10, 3], mct: 1 };

/** Width, height, channels, whether it is ours to decode, and Pillow's options. */
const CASES = {
  lossless: [131, 70, 3, true, {}],
  "lossless with the colour transform": [67, 133, 3, true, { mct: 1 }],
  "reversible, cut short": [131, 70, 3, true, { mct: 1, quality_layers: [15] }],
  lossy: [200, 150, 3, true, LOSSY],
  grey: [97, 65, 1, true, LOSSY],
  "small blocks": [131, 70, 3, true, { ...LAYERS, codeblock_size: [16, 8] }],
  "no wavelets": [70, 9, 1, true, { num_resolutions: 1 }],
  tiny: [3, 2, 3, true, { irreversible: true, num_resolutions: 2 }],
  ...Object.fromEntries(
    ["LRCP", "RLCP", "RPCL", "PCRL", "CPRL"].map((progression) => [
      progression,
      [131, 70, 3, true, { ...LAYERS, progression }],
    ]),
  ),
  tiles: [131, 70, 3, false, { tile_size: [64, 64] }],
  precincts: [131, 70, 3, false, { precinct_size: [64, 64] }],
};

async function decode(bytes, window) {
  let kept = {};
  await decodeJpeg2000Window(bytes, false, window, (pixels) => {
    kept = copyOf(pixels);
  });
  return kept;
}

describeWith(["python:PIL"], "synthetic JPEG 2000 streams", () => {
  beforeAll(() => {
    python(
      `from PIL import Image
for name, (width, height, channels, _, options) in json.loads(args[1]).items():
    pixels = np.random.default_rng(1).integers(-40, 40, (height, width, channels)).cumsum(1) // 3 + 128
    path = f"{args[0]}/{name}"
    Image.fromarray(pixels.astype("u1").squeeze()).save(path + ".j2k", **{key: tuple(value) if "size" in key else value for key, value in options.items()})
    np.asarray(Image.open(path + ".j2k")).tofile(path + ".raw")`,
      temp(),
      JSON.stringify(CASES),
    );
  });

  test.each(Object.entries(CASES))(
    "%s: any window has OpenJPEG's pixels",
    async (name, [width, height, channels, isOurs]) => {
      const bytes = readFileSync(temp(`${name}.j2k`));
      const whole = { data: readFileSync(temp(`${name}.raw`)), width, height, channels };
      expect(readCodestream(bytes) !== undefined).toBe(isOurs);
      const side = fc.integer({ min: 1, max: 90 });
      const rects = fc.record({
        x: fc.nat(width - 1),
        y: fc.nat(height - 1),
        width: side,
        height: side,
      });
      for (const rect of [boundsOf(whole), ...fc.sample(rects, { seed: 1, numRuns: 20 })]) {
        const window = intersect(rect, boundsOf(whole));
        expect(
          largestDifference((await decode(bytes, window)).data, crop(whole, window).data),
        ).toBe(0);
      }
    },
  );

  test("a cut stream is refused", async () => {
    const bytes = readFileSync(temp("lossy.j2k"));
    const window = { x: 0, y: 0, width: 9, height: 9 };
    await expect(decode(bytes.subarray(0, 900), window)).rejects.toThrow("cut or garbled");
  });

  test("a damaged stream is decoded, refused or passed on, and spoils no later one", async () => {
    const original = readFileSync(temp("small blocks.j2k"));
    const window = { x: 0, y: 0, width: 1, height: 1 };
    const before = await decode(original, { ...window, width: 131, height: 70 });
    const outcomes = new Set();
    const edit = fc.tuple(fc.noBias(fc.nat(400)), fc.nat(255));
    for (const edits of fc.sample(fc.array(edit, { minLength: 1, maxLength: 3 }), {
      seed: 1,
      numRuns: 400,
    })) {
      const bytes = Uint8Array.from(original);
      for (const [at, value] of edits) bytes[at] = value;
      const stream = readCodestream(bytes);
      try {
        if (stream?.width > 0 && stream.height > 0)
          decodeWindow(stream, false, boundsOf(stream), () => outcomes.add("decoded"));
        else outcomes.add("passed on");
      } catch (error) {
        expect(error).toBeInstanceOf(HistoloomError);
        outcomes.add("refused");
      }
    }
    expect(outcomes.size).toBe(3);
    expect(await decode(original, boundsOf(before))).toEqual(before);
  });
});
