import { readFileSync } from "node:fs";
import fc from "fast-check";
import sharp from "sharp";
import { expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { areaOf, boundsOf, fromEdges } from "../../src/core/geometry.ts";
import { copyOf, crop } from "../../src/core/raster.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { decodeJpeg } from "../../src/formats/jpeg/decode.ts";
import { completeJpeg } from "../../src/formats/jpeg/stream.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference, noise } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

async function decode(bytes, window) {
  const jpeg = completeJpeg(bytes, undefined, false);
  const decoded = [];
  await decodeJpeg(jpeg, window ?? boundsOf(jpeg.header), (pixels) => decoded.push(copyOf(pixels)));
  return decoded[0];
}

const encode = ({ data, ...raw }, options) =>
  sharp(data, { raw })
    .toColourspace(raw.channels === 1 ? "b-w" : "srgb")
    .jpeg(options)
    .toBuffer();

/** The whole image and some windows of it must be what libjpeg gives. */
async function expectLibjpegPixels(bytes) {
  const expected = await decodeImage(bytes);
  const span = (size) =>
    fc.tuple(fc.nat(size - 1), fc.nat(size - 1)).map((ends) => ends.sort((a, b) => a - b));
  const spans = fc.sample(fc.tuple(span(expected.width), span(expected.height)), {
    seed: 3,
    numRuns: 25,
  });
  const windows = spans.map(([[left, right], [top, bottom]]) =>
    fromEdges(left, top, right + 1, bottom + 1),
  );
  for (const window of [boundsOf(expected), ...windows]) {
    expect(largestDifference((await decode(bytes, window)).data, crop(expected, window).data)).toBe(
      0,
    );
  }
}

test("any window of any size, sampling and quality has libjpeg's pixels", async () => {
  const side = fc.integer({ min: 1, max: 70 });
  const options = fc.record({
    quality: fc.integer({ min: 5, max: 100 }),
    chromaSubsampling: fc.constantFrom("4:2:0", "4:4:4"),
    optimiseCoding: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(
      side,
      side,
      fc.constantFrom(1, 3),
      options,
      async (width, height, channels, chosen) => {
        await expectLibjpegPixels(await encode(noise(width, height, channels), chosen));
      },
    ),
    { seed: 5, numRuns: 150 },
  );
});

test("a progressive stream decodes too", async () => {
  await expectLibjpegPixels(await encode(noise(40, 30, 3), { progressive: true }));
});

test("a cut stream fails, even for a window above the cut", async () => {
  const bytes = await encode(noise(64, 64, 3), {});
  const cut = bytes.subarray(0, bytes.length - 300);
  await expect(decode(cut, { x: 0, y: 0, width: 8, height: 8 })).rejects.toThrow("ends early");
  await expect(decode(Buffer.concat([cut, Buffer.alloc(5000)]))).rejects.toThrow("garbled");
});

test("a damaged stream gives pixels or our own error, and harms no later one", async () => {
  const original = await encode(noise(48, 48, 3), { quality: 40 });
  const edits = fc.array(fc.tuple(fc.nat(original.length - 1), fc.nat(255)), {
    minLength: 1,
    maxLength: 6,
  });
  const window = { x: 0, y: 0, width: 1, height: 1 };
  await fc.assert(
    fc.asyncProperty(edits, async (changes) => {
      const bytes = Buffer.from(original);
      for (const [at, value] of changes) bytes[at] = value;
      const attempt = async () => {
        const { header } = completeJpeg(bytes, undefined, false);
        // Containers check the size before they decode.
        return areaOf(header) > 0 && areaOf(header) < 1e5 ? decode(bytes) : window;
      };
      const outcome = await attempt().catch((error) => error);
      expect(outcome instanceof HistoloomError || areaOf(outcome) > 0, String(outcome)).toBe(true);
    }),
    { seed: 11, numRuns: 1500 },
  );
  await expectLibjpegPixels(original);
});

describeWith(["python:cv2", "python:PIL"], "streams from other encoders", () => {
  test("4:2:2 and restart markers", async () => {
    python(
      `import cv2, PIL.Image
pixels = np.random.default_rng(1).integers(0, 256, (53, 75, 3), "u1")
PIL.Image.fromarray(pixels).save(args[0], subsampling=1)
cv2.imwrite(args[1], pixels, [cv2.IMWRITE_JPEG_RST_INTERVAL, 2])`,
      temp("422.jpg"),
      temp("restarts.jpg"),
    );
    const [halved, restarted] = ["422.jpg", "restarts.jpg"].map((name) => readFileSync(temp(name)));
    expect(completeJpeg(halved).header.components[0]).toMatchObject({ across: 2, down: 1 });
    expect(completeJpeg(restarted).header.restartInterval).toBe(2);
    await expectLibjpegPixels(halved);
    await expectLibjpegPixels(restarted);
  });
});
