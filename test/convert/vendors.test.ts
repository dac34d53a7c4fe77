import { mkdirSync, renameSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { withSlide } from "../../src/sources/open.ts";
import { readRgb } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { conversions } from "./support.ts";

const { path, run } = conversions();

describeWith(["python:tifffile", "python:cv2"], "synthetic slides of every vendor", () => {
  test("convert with their pixels and scale, and their companions are consumed", async () => {
    mkdirSync(path("slides"));
    python(
      "sys.path.insert(0, args[0]); import vendor_files; vendor_files.write_all(args[1])",
      packagePath("test/sources"),
      path("slides"),
    );
    renameSync(path("slides/slide/Slidedat.ini"), path("slides/slide/slidedat.INI"));
    const { result, images, errors } = await run(path("slides"), {
      compression: "lzw",
      postProcessors: [],
    });
    expect(errors).toEqual({});
    expect(new Set(images.map(({ name }) => name.split(".")[1]))).toEqual(
      new Set(["bif", "mrxs", "ndpi", "scn", "tiff", "vms", "vmu"]),
    );
    for (const [i, { name }] of images.entries()) {
      const files = [path("slides", name), result.new_image_files[i].file];
      const [before, after] = await Promise.all(files.map(readRgb));
      expect(Buffer.compare(before.data, after.data), name).toBe(0);
      const [given, kept] = await Promise.all(
        files.map((file) => withSlide(file, {}, async ({ mpp }) => mpp)),
      );
      expect(kept, name).toBeCloseTo(given, 5);
    }
  });
});
