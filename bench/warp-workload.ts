// Our side of peers/warp.py.

import { readFileSync } from "node:fs";
import { openSlide } from "../src/sources/open.ts";
import { viewOf } from "../src/sources/views.ts";

const { corners }: { corners: [number, number][] } = JSON.parse(readFileSync(0, "utf8"));
const slide = await openSlide(process.argv[2], { cacheBytes: 2 ** 26 });
const map = await viewOf(slide, { projection: "EPSG:3857" });
const started = performance.now();
for (const [x, y] of corners) await map.readRegion({ x, y, width: 256, height: 256 });
console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000 }));
await slide.close();
