import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { boundsOf } from "../../src/core/geometry.ts";
import { packagePath } from "../../src/core/package.ts";
import { crop } from "../../src/core/raster.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { listSlides } from "../../src/study/inputs.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const FORMATS = {
  "slide.ndpi": "ndpi",
  "unlisted.ndpi": "ndpi",
  "slide.vms": "vms",
  "slide.vmu": "vmu",
  "slide.scn": "leica",
  "slide.tiff": "philips",
  "slide.bif": "ventana",
  "slide.mrxs": "mirax",
  "older.mrxs": "mirax",
};

const ORACLE = `
import openslide
from PIL import Image
sys.path.insert(0, args[0])
import vendor_files
vendor_files.write_all(args[1] + "/slides")
vendor_files.ndpi(args[1] + "/large.ndpi", 2**32 + 100)
results = {}
for name in args[2:]:
    slide = openslide.OpenSlide(f"{args[1]}/slides/{name}")
    for level, size in enumerate(slide.level_dimensions):
        region = slide.read_region((0, 0), level, size)
        np.asarray(Image.alpha_composite(Image.new("RGBA", size, "white"), region).convert("RGB")).tofile(f"{args[1]}/{name}-{size[0]}.raw")
    np.asarray(slide.associated_images["macro"].convert("RGB")).tofile(f"{args[1]}/{name}-macro.raw")
    bounds = [slide.properties.get(f"openslide.bounds-{key}") for key in ("x", "y", "width", "height")]
    results[name] = {"levels": slide.level_dimensions, "bounds": [int(value) for value in bounds if value]}
print(json.dumps(results))`;

const readAll = (slide, level = 0) => slide.readLevel(level, boundsOf(slide.levels[level]));

describeWith(
  ["python:openslide", "python:tifffile", "python:cv2"],
  "synthetic vendor files",
  () => {
    let expected = {};
    beforeAll(() => {
      mkdirSync(temp("slides"));
      expected = python(
        ORACLE,
        packagePath("test/sources"),
        temp(),
        ...Object.keys(FORMATS),
        "bitmaps.mrxs",
      );
    });

    test.each(Object.entries(FORMATS))("%s has OpenSlide's pixels at every level", (name, format) =>
      withSlide(temp("slides", name), { cacheBytes: 0 }, async (slide) => {
        const { levels, bounds } = expected[name];
        expect([slide.format, slide.mpp, slide.width, slide.height]).toEqual([
          format,
          0.5,
          ...levels[0],
        ]);
        expect(slide.levels.length).toBeGreaterThan(1);
        for (const { index, width, height } of slide.levels) {
          expect(levels).toContainEqual([width, height]);
          expect(
            largestDifference(
              (await readAll(slide, index)).data,
              readFileSync(temp(`${name}-${width}.raw`)),
            ),
            `level ${index}`,
          ).toBe(0);
        }
        const rect = { x: 61, y: 37, width: 203, height: 131 };
        expect(
          largestDifference(
            (await slide.readRegion(rect)).data,
            crop(await readAll(slide), rect).data,
          ),
        ).toBe(0);
        expect(
          largestDifference(
            (await slide.readAssociatedImage("macro")).data,
            readFileSync(temp(`${name}-macro.raw`)),
          ),
        ).toBe(0);
        if (/leica|mirax/.test(format))
          expect(["x", "y", "width", "height"].map((key) => slide.bounds[key])).toEqual(
            // Ours stop at the image's edge.
            bounds.map((value, i) => Math.min(value, levels[0][i % 2])),
          );
      }),
    );

    test("an NDPI reads the same from beyond 4 GiB, and its other depths are frames", () =>
      withSlide(temp("large.ndpi"), {}, async (slide) => {
        const focused = readFileSync(temp("slide.ndpi-640.raw"));
        expect(largestDifference((await readAll(slide)).data, focused)).toBe(0);
        expect(slide.frames.axes).toEqual([{ name: "Z", length: 2 }]);
        expect(
          largestDifference((await readAll(await slide.frame(1))).data, focused),
        ).toBeGreaterThan(100);
      }));

    test("a file that we decline is read by libopenslide", () =>
      withSlide(temp("slides", "bitmaps.mrxs"), {}, async (slide) => {
        expect([slide.format, slide.mpp]).toEqual(["openslide", 0.5]);
        expect(
          largestDifference(
            (await readAll(slide)).data,
            readFileSync(temp(`bitmaps.mrxs-${slide.width}.raw`)),
          ),
        ).toBe(0);
      }));

    test("a folder lists each slide once, without its pictures", async () => {
      expect((await listSlides(temp("slides"))).map((path) => basename(path)).sort()).toEqual(
        [...Object.keys(FORMATS), "bitmaps.mrxs"].sort(),
      );
    });

    test("a slide cannot name a file outside its folder", async () => {
      const path = temp.write(
        "stray.vms",
        "[Virtual Microscope Specimen]\nImageFile=../other.jpg\n",
      );
      await expect(openSlide(path)).rejects.toThrow("outside its folder");
    });

    test.each([
      ["slide.ndpi", "slide.ndpi", -400],
      ["slide.ndpi", "slide.ndpi", 700],
      ["slide.vms", "slide.vms", 400],
      ["slide.vmu", "slide.vmu-ImageFile.ngr", 28],
      ["slide.scn", "slide.scn", 2600],
      ["slide.tiff", "slide.tiff", 1500],
      ["slide.bif", "slide.bif", 13_000],
      ["slide.mrxs", "slide/Index.dat", 1200],
      ["slide.mrxs", "slide/Slidedat.ini", 1600],
    ])("%s with damage in %s is read or refused", async (name, part, span) => {
      const [path, original] = [temp("slides", part), readFileSync(temp("slides", part))];
      const place = fc
        .noBias(fc.nat(Math.min(Math.abs(span), original.length) - 1))
        .map((at) => (span < 0 ? original.length - 1 - at : at));
      const edits = fc.array(
        fc.tuple(place, fc.oneof(fc.nat(255), fc.integer({ min: 48, max: 57 }))),
        { minLength: 1, maxLength: 3 },
      );
      const property = fc.asyncProperty(edits, async (changes) => {
        const bytes = Uint8Array.from(original);
        for (const [at, value] of changes) bytes[at] = value;
        writeFileSync(path, bytes);
        const read = (slide) =>
          slide.readRegion({ x: 40, y: 20, width: 100, height: 100, rgb: true });
        const result = await withSlide(temp("slides", name), {}, read).catch((error) => error);
        if (result instanceof Error && !(result instanceof HistoloomError)) throw result;
        expect(result.data?.length ?? result.message).toEqual(
          result.data ? 30_000 : expect.stringContaining(temp()),
        );
      });
      await fc
        .assert(property, { seed: 1, numRuns: 150 })
        .finally(() => writeFileSync(path, original));
    });
  },
);
