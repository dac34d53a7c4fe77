import { roundTo } from "../../core/numbers.ts";
import { compareStains, dominantStains, judgeStaining } from "../../qc/staining.ts";
import { FILES, type Summaries } from "../results.ts";
import type { SlideStep } from "../step.ts";
import { sampleTiles, scaleOf } from "../tiles.ts";

/** Nuclei still have pixels of their own at this scale, and a tile holds both stains. */
const STAINING_MPP = 0.88;

const SAMPLE = { side: 256, count: 24 };

export function summariseStaining(differences: readonly number[]): Summaries["staining"] {
  const [first, second] = differences.map((value) => roundTo(value, 2));
  return Number.isNaN(first + second)
    ? { differences: null, total: null }
    : { differences: [first, second], total: roundTo(first + second, 2) };
}

export const stainingStep: SlideStep<"staining"> = {
  name: "staining",
  version: 1,
  needs: ["tissue"],
  writes: [],
  dependsOn: ({ staining }) => ({ staining }),

  async run({ slide, folder, settings: { staining } }) {
    const tissue = await folder.readMask(FILES.tissue);
    const verdicts = [];
    for await (const { image, tissue: own } of sampleTiles(
      slide,
      tissue,
      scaleOf(slide, STAINING_MPP),
      SAMPLE,
    )) {
      // Pen beside the tissue would pass for a stain.
      for (let pixel = 0; pixel < own.data.length; pixel++)
        if (own.data[pixel] === 0) image.data[3 * pixel] = 255;
      verdicts.push(compareStains(dominantStains(image), { staining }));
    }
    return summariseStaining(judgeStaining(verdicts).differences);
  },
};
