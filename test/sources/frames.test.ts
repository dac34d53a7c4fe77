import { readFileSync } from "node:fs";
import { basename } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { boundsOf } from "../../src/core/geometry.ts";
import { range } from "../../src/core/groups.ts";
import { metadataOf } from "../../src/sources/metadata.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { listSlides } from "../../src/study/inputs.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { channelMeans, largestDifference, noise } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
const slidePath = (name) => shared(`formats/slides/${name}`);
const expectedOf = (name) => readJsonFile(shared("formats/expected.json")).files[`slides/${name}`];
const readAll = (slide, level = 0) => slide.readLevel(level, boundsOf(slide.levels[level]));

describeWith(["../shared"], "real files agree with expected.json", () => {
  test("NDPI", () =>
    withSlide(slidePath("test3-DAPI-2-(387).ndpi"), {}, async (slide) => {
      const { levels, levelMeanRGB, region, mppX } =
        expectedOf("test3-DAPI-2-(387).ndpi").openslide;
      // OpenSlide derives three more.
      expect(slide.levels.map(({ width, height }) => [width, height])).toEqual(levels.slice(0, 4));
      expect([slide.mpp, slide.objectivePower, slide.associatedImages]).toEqual([
        expect.closeTo(mppX, 9),
        40,
        ["macro"],
      ]);
      for (const level of range(4))
        expect(
          largestDifference(channelMeans(await readAll(slide, level)), levelMeanRGB[level]),
        ).toBeLessThan(0.001);
      expect(
        largestDifference(channelMeans(await slide.readRegion(region)), region.meanRGB),
      ).toBeLessThan(0.001);
    }));

  test.each(["multi-channel-z-series.ome.tif", "4D-series.ome.tiff"])("every frame of %s", (name) =>
    withSlide(slidePath(name), {}, async (slide) => {
      const { pixels, tifffile } = expectedOf(name);
      const { IndexRange, frames } = metadataOf(slide);
      for (const axis of "CZT")
        expect(IndexRange[`Index${axis}`] ?? 1).toBe(tifffile.ome[`Size${axis}`]);
      const means = await Promise.all(
        frames.map(async ({ Frame }) => channelMeans(await readAll(await slide.frame(Frame)))[0]),
      );
      expect(means).toEqual(pixels.planeMeans.map((mean) => expect.closeTo(mean, 4)));
    }),
  );

  test("OME's own pixel size", async () => {
    expect(
      await withSlide(slidePath("s_1_t_1_c_1_z_1.ome.tiff"), {}, async ({ mpp }) => mpp),
    ).toBeCloseTo(1.08333, 4);
  });

  test.each([
    ["Hamamatsu-VMS/CMU-1-40x - 2010-01-12 13.24.05.vms", /restart markers/],
    ["mirax/Mirax2-Fluorescence-1.mrxs", /index is of another version/],
  ])("%s, whose pixels are stand-ins, is refused", (name, cause) =>
    expect(openSlide(slidePath(name))).rejects.toThrow(cause),
  );

  test("a DICOM folder is one slide, with its thumbnail", async () => {
    expect((await listSlides(slidePath("dicom-boxes"))).map((path) => basename(path))).toEqual([
      "boxes_0.dcm",
    ]);
    expect(
      await withSlide(slidePath("dicom-boxes"), {}, async (slide) => metadataOf(slide)),
    ).toMatchObject({ sizeX: 16, associatedImages: ["thumbnail"] });
  });

  test.each(["sm_image.dcm", "sparse_no_bot.dcm"])(
    "%s with a damaged header is read or refused",
    async (name) => {
      const original = readFileSync(slidePath(name));
      const edits = fc.array(
        fc.tuple(fc.noBias(fc.integer({ min: 132, max: 9500 })), fc.nat(255)),
        { minLength: 1, maxLength: 6 },
      );
      const outcomes = new Set();
      const property = fc.asyncProperty(edits, async (changes) => {
        const bytes = Uint8Array.from(original);
        for (const [at, value] of changes) bytes[at] = value;
        const read = (slide) => slide.readRegion({ x: 0, y: 0, width: 40, height: 40 });
        const result = await withSlide(temp.write("mutant.dcm", bytes), {}, read).catch(
          (error) => error,
        );
        if (!result.data && !(result instanceof HistoloomError)) throw result;
        outcomes.add(result.data ? "read" : "refused");
      });
      await fc.assert(property, { seed: 1, numRuns: 200 });
      expect(outcomes.size).toBe(2);
    },
  );
});

describeWith(
  ["../shared", "python:pydicom"],
  "DICOM slides have the pixels that pydicom and Pillow decode",
  () => {
    test.each([
      "dicom-boxes/boxes_0.dcm",
      "dicom-boxes/boxes_1.dcm",
      "multi_frame_jpeg_camelyon_challenge_image.dcm",
      "sm_image.dcm",
      "sparse_no_bot.dcm",
    ])("%s", (name) =>
      withSlide(slidePath(name), {}, async (slide) => {
        python(
          `
import io, pydicom
from PIL import Image
file = pydicom.dcmread(args[0])
if file.file_meta.TransferSyntaxUID.is_compressed:
    tiles = [Image.open(io.BytesIO(frame)) for frame in pydicom.encaps.generate_pixel_data_frame(file.PixelData, file.NumberOfFrames)]
else:
    tiles = [Image.fromarray(frame) for frame in file.pixel_array.reshape(-1, file.Rows, file.Columns, 3)]
image = Image.new("RGB", (file.TotalPixelMatrixColumns, file.TotalPixelMatrixRows))
across = -(-image.width // file.Columns)
for i, tile in enumerate(tiles): image.paste(tile, (i % across * file.Columns, i // across * file.Rows))
np.asarray(image).tofile(args[1])`,
          slidePath(name),
          temp("expected.raw"),
        );
        const { totalPixelMatrix, pixelSpacing } = expectedOf(name).pydicom;
        expect([slide.width, slide.height]).toEqual(totalPixelMatrix);
        expect(slide.sourceInfo.pixelSizes[0]?.x).toEqual(
          pixelSpacing && expect.closeTo(1000 * pixelSpacing[1], 5),
        );
        expect(
          largestDifference((await readAll(slide)).data, readFileSync(temp("expected.raw"))),
        ).toBe(0);
      }),
    );
  },
);

// Each sample of the stack is its own index.
const STACK = "stack = np.arange(2 * 3 * 40 * 70, dtype='u2').reshape(2, 3, 40, 70)\n";

async function expectStack(path, levels, channels) {
  await withSlide(path, {}, async (slide) => {
    expect(metadataOf(slide)).toMatchObject({
      mpp: 0.25,
      channels,
      IndexRange: { IndexC: 3, IndexZ: 2 },
      IndexStride: { IndexC: 1, IndexZ: 3 },
    });
    expect(metadataOf(slide).frames[4]).toEqual({
      Frame: 4,
      Index: 1,
      IndexC: 1,
      IndexZ: 1,
      Channel: channels[1],
    });
    const fifth = await slide.frame(4);
    expect(fifth.levels).toHaveLength(levels);
    expect([...(await readAll(fifth)).data]).toEqual(range(2800).map((i) => 4 * 2800 + i));
    await expect(slide.frame(6)).rejects.toThrow("frames 0 to 5");
  });
}

describeWith(["python:tifffile", "python:zarr", "python:PIL"], "files that others wrote", () => {
  test("OME-TIFF with levels, and region --frame", async () => {
    python(
      `${STACK}import tifffile
with tifffile.TiffWriter(args[0]) as file:
    file.write(stack, tile=(32, 32), subifds=1, photometric="minisblack", metadata={"axes": "ZCYX", "PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "Channel": {"Name": ["DAPI", "CD3", "CD8"]}})
    file.write(stack[..., ::2, ::2], tile=(32, 32), subfiletype=1, photometric="minisblack")`,
      temp("stack.ome.tif"),
    );
    await expectStack(temp("stack.ome.tif"), 2, ["DAPI", "CD3", "CD8"]);
    await histoloom("region", temp("stack.ome.tif"), "--frame", 5, "-o", temp("frame.npy"));
    expect(python("print(np.load(args[0])[1, 2, 0])", temp("frame.npy"))).toBe(5 * 2800 + 72);
  });

  test("an ImageJ hyperstack", () => {
    python(
      `${STACK}import tifffile\ntifffile.imwrite(args[0], stack, imagej=True, resolution=(4, 4), metadata={"axes": "ZCYX", "unit": "um"})`,
      temp("stack.tif"),
    );
    return expectStack(temp("stack.tif"), 1, ["Channel 1", "Channel 2", "Channel 3"]);
  });

  test("OME-Zarr, which a folder lists as one slide", async () => {
    python(
      `${STACK}import zarr
root = zarr.open_group(zarr.DirectoryStore(args[0], dimension_separator="/"), "w")
for level in range(2): root.array(str(level), stack.swapaxes(0, 1)[..., ::2**level, ::2**level], chunks=(1, 1, 32, 32), dimension_separator="/")
datasets = [{"path": str(level), "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 0.25 * 2**level, 0.25 * 2**level]}]} for level in range(2)]
root.attrs["multiscales"] = [{"version": "0.4", "axes": [{"name": name, "unit": "micrometer"} for name in "czyx"], "datasets": datasets}]
root.attrs["omero"] = {"channels": [{"label": name} for name in "abc"]}`,
      temp("zarrs", "stack.ome.zarr"),
    );
    expect(await listSlides(temp("zarrs"))).toEqual([temp("zarrs", "stack.ome.zarr")]);
    await expectStack(temp("zarrs", "stack.ome.zarr"), 2, ["a", "b", "c"]);
  });

  test("every orientation turns as Pillow turns it", async () => {
    const image = noise(70, 40, 3);
    const turned = python(
      `from PIL import Image, ImageOps
image = Image.frombytes("RGB", (70, 40), open(args[0], "rb").read())
def turn(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    image.info["exif"] = exif.tobytes()
    copy = image.copy()
    return list(ImageOps.exif_transpose(copy).tobytes())
print(json.dumps([turn(orientation) for orientation in range(1, 9)]))`,
      temp.write("image.raw", image.data),
    );
    for (const [i, expected] of turned.entries()) {
      const path = temp.write(
        "turned.tif",
        buildTiff([rawPage(image, 32, { Orientation: i + 1 })]),
      );
      const { data, width } = await withSlide(path, {}, readAll);
      expect([width, ...data]).toEqual([i < 4 ? 70 : 40, ...expected]);
    }
  });
});
