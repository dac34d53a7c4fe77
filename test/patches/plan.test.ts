import { expect, test } from "vitest";
import { encodeClamPatches } from "../../src/patches/clam.ts";
import { planPatches } from "../../src/patches/plan.ts";
import { withSlide } from "../../src/sources/open.ts";
import { temporaryFolder } from "../support/files.ts";
import { noise } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
const path = temp.write(
  "slide.tif",
  buildTiff([rawPage(noise(400, 200, 3)), rawPage(noise(100, 50, 3))]),
);
/** Tissue from x = 100 to 300. */
const tissue = { data: Uint8Array.of(0, 1, 1, 0), width: 4, height: 1 };
const plan = (options, mask = tissue) =>
  withSlide(path, { mpp: 0.2527 }, async (slide) =>
    planPatches(slide, mask, { mpp: 0.5, size: 40, minTissue: 0.5, ...options }),
  );

test("patches lie within the slide and on tissue, with x varying slowest", async () => {
  const { corners, footprint, mpp } = await plan({});
  expect([footprint, mpp]).toEqual([80, 0.5054]);
  expect(corners).toEqual(
    [80, 160, 240].flatMap((x) => [
      [x, 0],
      [x, 80],
    ]),
  );
  expect((await plan({ minTissue: 1 })).corners).toEqual([
    [160, 0],
    [160, 80],
  ]);
  expect((await plan({ minTissue: 0, step: 20 })).corners).toHaveLength(7 * 4);
});

test("a scale far from the scan's is met exactly", async () => {
  expect(await plan({ mpp: 0.7 })).toMatchObject({ footprint: 111, level: { index: 0 } });
  await expect(plan({ size: 0 })).rejects.toThrow("patch size");
});

describeWith(["python:h5py", "python:openslide"], "the file for CLAM", () => {
  test("gives the planned footprint when it is read as CLAM reads it", async () => {
    const file = temp.write(
      "patches.h5",
      await encodeClamPatches(await plan({ mpp: 2, size: 12 }), "bröd 7"),
    );
    const read = python(
      `import h5py, openslide
coords = h5py.File(args[0])["coords"]
level, size = coords.attrs["patch_level"], coords.attrs["patch_size"]
patch = openslide.OpenSlide(args[1]).read_region(coords[0], level, (size, size))
attributes = {key: np.asarray(value).tolist() for key, value in coords.attrs.items()}
layout = [str(coords.dtype), str(size.dtype), coords.maxshape]
print(json.dumps({"coords": coords[:].tolist(), "layout": layout, "patch": patch.size, **attributes}))`,
      file,
      path,
    );
    expect(read).toMatchObject({
      coords: [
        [96, 0],
        [96, 96],
        [192, 0],
        [192, 96],
      ],
      layout: ["int64", "int64", [null, 2]],
      patch: [24, 24],
      patch_size: 24,
      patch_level: 1,
      patch_size_level0: 96,
      downsample: [4, 4],
      level_dim: [100, 50],
      downsampled_level_dim: [100, 50],
      name: "bröd 7",
    });
  });

  test("has shape 0×2 without tissue", async () => {
    const none = await plan({}, { ...tissue, data: new Uint8Array(4) });
    const file = temp.write("none.h5", await encodeClamPatches(none, "blank"));
    expect(python(`import h5py\nprint(list(h5py.File(args[0])["coords"].shape))`, file)).toEqual([
      0, 2,
    ]);
  });
});
