// What a cross-validation shows of its attention: overlays in the viewer, and patches in the report.

import { HistoloomError } from "../core/errors.ts";
import { indexOfLargest } from "../core/numbers.ts";
import { encodeImage } from "../formats/images.ts";
import { withSlide } from "../sources/open.ts";
import type { Assessment } from "./assess.ts";
import type { Cohort } from "./cohort.ts";
import type { FeatureStore } from "./feature-store.ts";
import { overlayOf, rankSharesOf } from "./heat.ts";
import type { Verdict } from "./predictor.ts";
import type { TopPatch } from "./report.ts";
import { readGrid, readPatch, type Source } from "./source.ts";

const PATCHES_PER_CLASS = 8;
const PICTURE_SIDE = 224;

/** For each class, the slide that holds the most attended patch of each of its surest bags. */
function slidesToPicture(
  { tasks }: Cohort,
  assessments: readonly Assessment[],
): Omit<TopPatch, "jpeg">[] {
  return tasks.flatMap(({ classes }, task) =>
    classes.flatMap((_, label) => {
      const sureness = ({ verdicts }: Assessment): number => verdicts[task].probabilities[label];
      const called = assessments.filter(
        ({ verdicts }) => indexOfLargest(verdicts[task].probabilities) === label,
      );
      return called
        .sort((a, b) => sureness(b) - sureness(a))
        .slice(0, PATCHES_PER_CLASS)
        .map(({ attention }) => {
          const peaks = [...attention.values()].map(
            (scores) => scores[task][indexOfLargest(scores[task])],
          );
          return { task, label, slide: [...attention.keys()][indexOfLargest(peaks)] };
        });
    }),
  );
}

function describeVerdict(classes: readonly string[], { probabilities }: Verdict): string {
  const label = indexOfLargest(probabilities);
  return `Predicted ${classes[label]} (${probabilities[label].toFixed(2)}), held out`;
}

/** Saves each slide's overlays, and returns their number and the top patches. A slide that cannot be read costs only its pictures. */
export async function illustrate(
  cohort: Cohort,
  source: Source,
  store: FeatureStore,
  assessments: readonly Assessment[],
  warn: (warning: string) => void,
): Promise<{ overlays: number; patches: TopPatch[] }> {
  const wanted = slidesToPicture(cohort, assessments);
  const patches: TopPatch[] = [];
  let overlays = 0;
  const slides = assessments.flatMap(({ attention, verdicts }) =>
    Array.from(attention, ([id, scores]) => ({ id, scores, verdicts })),
  );
  for (const { id, scores, verdicts } of slides) {
    const known = source.slides.get(id);
    if (known === undefined) continue;
    await withSlide(known.location, {}, async (slide) => {
      const grid = await readGrid(store, id, slide, known, scores[0].length);
      for (const [task, { column, classes }] of cohort.tasks.entries())
        await known.saveOverlay?.(
          column,
          await encodeImage(overlayOf(slide, grid, rankSharesOf(scores[task])), "png"),
          describeVerdict(classes, verdicts[task]),
        );
      if (known.saveOverlay) overlays += cohort.tasks.length;
      for (const place of wanted.filter((one) => one.slide === id)) {
        const pixels = await readPatch(
          slide,
          grid.corners[indexOfLargest(scores[place.task])],
          grid.side,
          PICTURE_SIDE,
        );
        patches.push({ ...place, jpeg: await encodeImage(pixels, "jpeg", { quality: 85 }) });
      }
    }).catch((error) => {
      if (!(error instanceof HistoloomError)) throw error;
      warn(`${id} has no pictures. ${error.message}`);
    });
  }
  return { overlays, patches };
}
