import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatAnnotations } from "../../src/cells/annotations.ts";
import { closeRing } from "../../src/cells/point-files.ts";
import { Random } from "../../src/core/random.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { paintImage } from "./images.ts";

const KINDS = [
  { label: "lymphocytes", radius: 9, colour: [50, 30, 100] },
  { label: "monocytes", radius: 15, colour: [90, 50, 130] },
  { label: "other", radius: 12, colour: [135, 85, 165] },
];
export const SIDE = 480;
const PITCH = 48;

/**
 * Writes a synthetic case in the challenge's layout, with three kinds of nuclei on a grid. Its dots
 * cover the top 384 rows, and leave out the kind `other`. Returns all nuclei, in microns.
 */
export async function writeCase(folder, name, seed) {
  const random = new Random(seed);
  const across = SIDE / PITCH;
  const nuclei = Array.from({ length: across ** 2 }, (_, i) => ({
    ...KINDS[random.integer(3)],
    centre: [i % across, Math.floor(i / across)].map(
      (at) => PITCH * (at + 0.5) + random.uniform(-4, 4),
    ),
  }));
  const image = paintImage(SIDE, SIDE, (x, y) => {
    const { centre, radius, colour } =
      nuclei[across * Math.floor(y / PITCH) + Math.floor(x / PITCH)];
    const grain = random.uniform(-12, 12);
    return (Math.hypot(x - centre[0], y - centre[1]) < radius ? colour : [225, 170, 205]).map(
      (value) => value + grain,
    );
  });
  const all = nuclei.map(({ label, centre }) => ({ label, point: centre.map((at) => at / 4) }));
  const marks = {
    dots: all.filter(({ label, point }) => label !== "other" && point[1] < 96),
    rois: [
      closeRing([
        [0, 0],
        [120, 0],
        [120, 96],
        [0, 96],
      ]),
    ],
  };
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    join(folder, `${name}_PAS_CPG.png`),
    await encodeImage(image, "png", { mpp: 0.25 }),
  );
  writeFileSync(join(folder, `${name}.xml`), formatAnnotations(marks, 0.25));
  return all;
}
