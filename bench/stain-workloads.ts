// Our side of the stain benchmark, on the built package.
// Usage: stain-workloads.ts METHOD each|once PASSES, with a list of images on standard input.

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { boundsOf } from "../src/core/geometry.ts";
import { packagePath } from "../src/core/package.ts";
import type { RgbImage } from "../src/core/raster.ts";
import type * as Histoloom from "../src/index.ts";

const library: typeof Histoloom = await import(pathToFileURL(packagePath("dist/index.js")).href);
const [method, fitted, passes] = process.argv.slice(2);
const paths: string[] = JSON.parse(readFileSync(0, "utf8"));

const images: RgbImage[] = [];
for (const path of paths) {
  const slide = await library.openSlide(path);
  images.push(await slide.readRegion({ ...boundsOf(slide), rgb: true }));
  await slide.close();
}
const target = await library.stainTarget({
  method: method as Histoloom.StainMethod,
  target: paths[0],
});
const shared = fitted === "once" ? library.fitStain(images[1], target) : undefined;

// The peer's allocator is told to keep its memory, so neither side pays for fresh pages.
const into = new Uint8Array(images[0].data.length);

async function pass(): Promise<void> {
  for (const image of images)
    await library.normaliseImage(image, shared ?? library.fitStain(image, target), { into });
}

await pass();
const started = performance.now();
for (let i = 0; i < Number(passes); i++) await pass();
console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000 }));
