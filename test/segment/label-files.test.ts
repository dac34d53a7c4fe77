import { beforeAll, expect, test } from "vitest";
import { boundsOf, gridCells } from "../../src/core/geometry.ts";
import { sum } from "../../src/core/numbers.ts";
import { createMask, crop } from "../../src/core/raster.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { ClassMap } from "../../src/segment/class-map.ts";
import { describeClasses } from "../../src/segment/classes.ts";
import { writeLabelPyramid } from "../../src/segment/label-pyramid.ts";
import { withTruth } from "../../src/segment/truth.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
/** The two finest levels are coded from runs, with clipped tiles at both edges, and the last from pixels. */
const slide = { width: 1301, height: 1099, mpp: 0.5 };
const DOWNSAMPLE = 2.5;

const ORACLE = `import openslide, tifffile
from PIL import Image
folder, step = args[0], float(args[1])
ids = np.array([0, 3, 7, 255])[np.pad(np.load(f"{folder}/map.npy"), (0, 2))]
slide, levels = openslide.OpenSlide(f"{folder}/labels.tif"), []
for level, page in enumerate(tifffile.TiffFile(f"{folder}/labels.tif").pages):
    rows, columns = (((np.arange(n) + 0.5) * 2**level / step).astype(int) for n in page.shape)
    size = slide.level_dimensions[level]
    readings = page.asarray(), np.array(slide.read_region((0, 0), level, size))[..., 0]
    levels.append([*size, *(int((own != ids[np.ix_(rows, columns)]).sum()) for own in readings)])
print(json.dumps(levels))

mask = np.arange(600).reshape(20, 30) < 100
indexed = Image.fromarray(mask.astype(np.uint8), "P")
indexed.putpalette([0, 0, 0, 200, 0, 0])
indexed.save(f"{folder}/indexed.tif")
indexed.save(f"{folder}/clear.png", transparency=0)
tifffile.imwrite(f"{folder}/bool.tif", mask)
tifffile.imwrite(f"{folder}/inverting.tif", mask.astype(np.uint8), photometric="miniswhite")
tifffile.imwrite(f"{folder}/float.tif", mask.astype(np.float32))`;

describeWith(["python:openslide", "python:tifffile"], "with other programs", () => {
  let levels = [];
  beforeAll(async () => {
    const map = new ClassMap(slide, DOWNSAMPLE);
    const values = createMask(map);
    // The first tile is empty. The rest has runs of every length.
    for (let i = 0; i < values.data.length; i++) {
      const [x, y] = [i % map.width, Math.floor(i / map.width)];
      values.data[i] = x < 210 && y < 210 ? 0 : Math.floor((x + 3 * y) / (1 + y)) % 4;
    }
    for (const cell of gridCells(boundsOf(map), { width: 200, height: 150 }))
      map.add(crop(values, cell), cell.x, cell.y);
    await writeLabelPyramid(
      temp("labels.tif"),
      { slide, map, classes: describeClasses([3, 7, 255]) },
      1,
      {},
    );
    temp.write("map.npy", encodeNpy({ data: values.data, shape: [map.height, map.width] }));
    levels = python(ORACLE, temp(), DOWNSAMPLE);
  });

  test("tifffile and OpenSlide read every level of a label pyramid as the class map", () => {
    expect(levels).toEqual([
      [1301, 1099, 0, 0],
      [651, 550, 0, 0],
      [326, 275, 0, 0],
    ]);
  });

  test.each(["indexed.tif", "clear.png", "bool.tif", "inverting.tif", "float.tif"])(
    "the mask %s gives the numbers that were saved",
    async (name) => {
      const { data } = await withTruth(
        { image: temp("float.tif"), truth: temp(name) },
        {},
        (image, truth) => truth.read(1, boundsOf(image)),
      );
      expect([data[0], data[100], sum(data)]).toEqual([1, 0, 100]);
    },
  );
});
