import { mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { convert } from "../../src/convert/index.ts";
import { loadVolume } from "../../src/formats/volume.ts";
import { openVolume } from "../../src/formats/volume-file.ts";
import { temporaryFolder } from "../support/files.ts";

export function metaImage(lines = [], voxels = Uint8Array.of(0, 1, 1, 5), dataFile = "LOCAL") {
  const header = [
    "ObjectType = Image",
    "NDims = 2",
    "DimSize = 2 2",
    "ElementType = MET_UCHAR",
    ...lines,
  ];
  return Buffer.concat([
    Buffer.from(`${header.join("\n")}\nElementDataFile = ${dataFile}\n`),
    voxels,
  ]);
}

/** An image of a result, with the voxels and header of its MHA file. */
export async function readBack(result, image) {
  const stream = await openVolume(
    result.new_image_files.find((own) => own.image_id === image.pk).file,
  );
  const warnings = (result.image_warnings[image.pk] ?? []).join(" ");
  return {
    ...image,
    ...(await loadVolume("", stream)),
    type: stream.type,
    warnings,
    fields: Object.fromEntries(stream.fields),
  };
}

/** Gives a function that writes files into a new folder, and one that also converts them. */
export function conversions() {
  const path = temporaryFolder();
  let count = 0;
  function folderOf(files) {
    const input = path(`in-${count++}`);
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(input, name)), { recursive: true });
      writeFileSync(join(input, name), content);
    }
    return input;
  }
  async function run(files, options = {}) {
    const input = typeof files === "string" ? files : folderOf(files);
    const output = path(`out-${count++}`);
    const result = await convert(input, output, options);
    const isVolume = (image) => !image.resolution_levels && !options.dryRun;
    const images = await Promise.all(
      result.new_images.map((image) => (isVolume(image) ? readBack(result, image) : image)),
    );
    const errors = Object.fromEntries(
      Object.entries(result.file_errors).map(([file, messages]) => [
        basename(file),
        messages.join(" "),
      ]),
    );
    return { input, output, result, images, errors };
  }
  return { path, folderOf, run };
}
