import { convert } from "../src/convert/index.ts";
import { peakMegabytes } from "./peak-memory.ts";

const start = performance.now();
const { new_images: images } = await convert(process.argv[2], process.argv[3]);
const seconds = (performance.now() - start) / 1000;
console.log(JSON.stringify({ seconds, images: images.length, megabytes: peakMegabytes() }));
