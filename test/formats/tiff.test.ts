import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { deflateSync } from "node:zlib";
import fc from "fast-check";
import sharp from "sharp";
import { beforeAll, expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { boundsOf } from "../../src/core/geometry.ts";
import { bytesOf } from "../../src/core/raster.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { digest, temporaryFolder } from "../support/files.ts";
import { largestDifference, noise } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { buildTiff, jpegPage, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
const readAll = (path) => withSlide(path, {}, (slide) => slide.readRegion(boundsOf(slide)));

describeWith(["tiffcp", "python:tifffile"], "files written by libtiff", () => {
  const TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"];
  beforeAll(() => {
    python(
      `import tifffile
y, x, c = np.mgrid[:150, :203, :3]
values = (x // 7 * y * 977 + c * 31 + np.random.default_rng(1).integers(0, 3, x.shape)) - 5000
for name in args[1:]:
    pixels = values.astype(name)
    tifffile.imwrite(f"{args[0]}/{name}.tif", pixels, photometric="rgb")
    pixels.tofile(f"{args[0]}/{name}.raw")`,
      temp(),
      ...TYPES,
    );
  });

  const layouts = ["-s -r 7", "-s -r 1000", "-t -w 48 -l 32", "-t -w 64 -l 64 -8 -B"];
  const codecs = ["none", "lzw", "lzw:2", "zip", "zip:2", "zstd", "packbits"];
  test.each([
    ...codecs.flatMap((codec) => layouts.map((layout) => ["uint8", `-c ${codec} ${layout}`])),
    ...TYPES.map((type) => [type, "-c lzw -t -B"]),
    ["uint8", "-c zip:2 -t -p separate"],
    ["uint8", "-c none -s -r 1000 -p separate"],
    ["uint16", "-c lzw:2 -s -B"],
    ["float32", "-c zip:2 -t"],
    ["float32", "-c zip:3 -t"],
    ["float64", "-c zstd:3 -s"],
  ])("%s with tiffcp %s", async (type, flags) => {
    execFileSync("tiffcp", [...flags.split(" "), temp(`${type}.tif`), temp("copy.tif")]);
    const { data } = await readAll(temp("copy.tif"));
    expect(data.constructor.name.toLowerCase()).toBe(`${type}array`);
    expect(digest(bytesOf(data))).toBe(digest(readFileSync(temp(`${type}.raw`))));
  });

  test.each(["-c jpeg -s -r 16", "-c jpeg:r -s -r 32", "-c jpeg -t -8", "-c jpeg:r -t"])(
    "tiffcp %s",
    async (flags) => {
      execFileSync("tiffcp", [...flags.split(" "), temp("uint8.tif"), temp("jpeg.tif")]);
      const expected = await sharp(readFileSync(temp("jpeg.tif")))
        .raw()
        .toBuffer();
      expect(digest((await readAll(temp("jpeg.tif"))).data)).toBe(digest(expected));
    },
  );

  test("mutated zstd strips give pixels or our own error", async () => {
    execFileSync("tiffcp", ["-c", "zstd", "-8", temp("uint8.tif"), temp("zstd.tif")]);
    await expectMutantsHandled(readFileSync(temp("zstd.tif")));
  });

  test("levels in SubIFDs, and ImageJ's microns", async () => {
    python(
      `import tifffile
with tifffile.TiffWriter(args[0]) as file:
    file.write(np.zeros((128, 256), "u1"), tile=(32, 32), subifds=1)
    file.write(np.ones((32, 64), "u1"), tile=(32, 32), subfiletype=1)
tifffile.imwrite(args[1], np.zeros((8, 8), "u1"), imagej=True, resolution=(4, 4), metadata={"unit": "um"})`,
      temp("sub.tif"),
      temp("imagej.tif"),
    );
    const reduced = await withSlide(temp("sub.tif"), {}, (slide) =>
      slide.readRegion({ ...boundsOf(slide), level: 1 }),
    );
    expect(reduced.data).toEqual(new Uint8Array(32 * 64).fill(1));
    expect(await withSlide(temp("imagej.tif"), {}, async ({ mpp }) => mpp)).toBe(0.25);
  });
});

test("palettes, single bits and white as zero", async () => {
  const page = {
    ...rawPage(noise(3, 1, 1), 16),
    BitsPerSample: 1,
    tiles: [Buffer.alloc(32, 0b10100000)],
  };
  const read = async (tags) => [
    ...(await readAll(temp.write("bits.tif", buildTiff([{ ...page, ...tags }])))).data,
  ];
  expect(await read({})).toEqual([1, 0, 1]);
  expect(await read({ Photometric: 0 })).toEqual([0, 1, 0]);
  const ColorMap = [1, 4, 2, 5, 3, 6].map((level) => level * 257);
  expect(await read({ Photometric: 3, ColorMap })).toEqual([4, 5, 6, 1, 2, 3, 4, 5, 6]);
});

const page = rawPage(noise(64, 64, 3));
test.each([
  ["a loop of pages", buildTiff([page], { loop: true }), "corrupt", "loop"],
  ["a cut file", buildTiff([page]).subarray(0, 5000), "corrupt", "cut short"],
  ["an absurd width", buildTiff([{ ...page, ImageWidth: 4e9 }]), "corrupt", "ImageWidth"],
  ["tiles of no size", buildTiff([{ ...page, TileWidth: 0 }]), "corrupt", "TileWidth"],
  ["too few tiles", buildTiff([{ ...page, ImageLength: 6400 }]), "corrupt", "fewer tiles"],
  ["absurd tiles", buildTiff([{ ...page, TileWidth: 6e4, TileLength: 6e4 }]), "too-large", "60000"],
  ["an unknown codec", buildTiff([{ ...page, Compression: 52479 }]), "unsupported", "52479"],
  ["CMYK", buildTiff([{ ...page, Photometric: 5 }]), "unsupported", "photometric"],
  ["an NDPI without a scan", buildTiff([{ ...page, NdpiFormatFlag: 1 }]), "corrupt", "NDPI"],
  ["an empty file", "", "corrupt", "empty"],
  ["text", "not a slide", "unsupported", "not a readable"],
])("%s is refused with its cause", async (_, bytes, code, cause) => {
  const error = await openSlide(temp.write("refused.tif", bytes)).catch((thrown) => thrown);
  expect(error.code).toBe(code);
  expect(error.message).toContain(temp("refused.tif"));
  expect(error.message).toContain(cause);
});

test("a tile cannot inflate beyond its size", async () => {
  const bomb = deflateSync(Buffer.alloc(2 ** 26));
  const path = temp.write(
    "bomb.tif",
    buildTiff([{ ...page, Compression: 8, tiles: page.tiles.map(() => bomb) }]),
  );
  await expect(readAll(path)).rejects.toMatchObject({ code: "bad-tile" });
});

test("mutated JPEG tiles give pixels or our own error", async () => {
  const tags = { ImageDescription: "Aperio|MPP = 1" };
  await expectMutantsHandled(buildTiff([await jpegPage(noise(40, 40, 3), 16, tags)]));
});

test.each(["lzw", "deflate", "packbits"])("so does a mutated %s pyramid", async (compression) => {
  const { data, ...raw } = noise(40, 40, 3);
  const layout = { compression, tile: true, tileWidth: 16, tileHeight: 16, pyramid: true };
  await expectMutantsHandled(
    await sharp(
      data.map((value) => value & 0xc0),
      { raw },
    )
      .tiff(layout)
      .toBuffer(),
  );
});

async function expectMutantsHandled(original) {
  const position = fc.oneof(
    fc.nat(original.length - 1),
    fc.nat(220).map((back) => original.length - 1 - back),
  );
  const edits = fc.array(fc.tuple(position, fc.nat(255)), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(edits, async (changes) => {
      const bytes = Buffer.from(original);
      for (const [at, value] of changes) bytes[at] = value;
      const read = (slide) => slide.readRegion({ x: 0, y: 0, width: 40, height: 40, rgb: true });
      const outcome = await withSlide(temp.write("mutant.tif", bytes), {}, read).catch(
        (error) => error,
      );
      expect(
        outcome instanceof HistoloomError || outcome.data?.length === 4800,
        outcome.stack,
      ).toBe(true);
    }),
    { seed: 13, numRuns: 400 },
  );
}

describeWith(["python:PIL", "python:openslide"], "JPEG 2000 from another encoder", () => {
  test("Aperio's YCbCr without subsampling has OpenSlide's colours, and a cut tile is named", async () => {
    python(
      `import PIL.Image
planes = np.random.default_rng(1).integers(60, 200, (64, 64, 3), "u1")
PIL.Image.fromarray(planes).save(args[0], mct=0)`,
      temp("tile.j2k"),
    );
    const tile = readFileSync(temp("tile.j2k"));
    const write = (bytes) => {
      const tags = {
        Compression: 33003,
        ImageDescription: "Aperio",
        PlanarConfiguration: 1,
        tiles: [bytes],
      };
      return temp.write("ycbcr.svs", buildTiff([rawPage(noise(64, 64, 3), 64, tags)]));
    };
    const expected = python(
      `import openslide
print(list(openslide.OpenSlide(args[0]).read_region((0, 0), 0, (64, 64)).convert("RGB").tobytes()))`,
      write(tile),
    );
    expect(largestDifference((await readAll(write(tile))).data, expected)).toBeLessThanOrEqual(1);
    await expect(readAll(write(tile.subarray(0, 900)))).rejects.toMatchObject({ code: "bad-tile" });
    await expectMutantsHandled(readFileSync(write(tile)));
  });
});
