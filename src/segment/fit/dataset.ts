// The examples of a fit. The trainer's workers load this module.

import { range } from "../../core/groups.ts";
import { sum } from "../../core/numbers.ts";
import type { Random } from "../../core/random.ts";
import type { Tensor } from "../../core/tensor.ts";
import {
  jitterContrast,
  jitterStain,
  randomView,
  type View,
  viewImage,
  viewLabels,
} from "../../imaging/augment.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { COMPACT } from "../networks/compact.ts";
import type { Field } from "./fields.ts";
import { CROP_SIDE } from "./plan.ts";

export interface FitData {
  readonly fields: readonly Field[];
  readonly classes: number;
}

const ZOOM = [0.75, 1.35] as const;
const ATTEMPTS = 8;

/** The centres of the network's cells in a view. */
function cellsOf({ side, origin, across, down }: View): View {
  const { cell } = COMPACT;
  const [x, y] = origin.map(
    (start, axis) => start + ((cell - 1) / 2) * (across[axis] + down[axis]),
  );
  const stretch = ([dx, dy]: View["across"]): View["across"] => [cell * dx, cell * dy];
  return { side: side / cell, origin: [x, y], across: stretch(across), down: stretch(down) };
}

/** Tries for a view that shows a class, as sparse annotations leave most of a field unlabelled. */
function viewOfClass(
  { labels }: Field,
  wanted: number,
  random: Random,
): [View, Tensor<Int32Array>] {
  for (let attempt = 1; ; attempt++) {
    const turns = random.integer(2) === 0 ? "any" : "quarters";
    const view = randomView(labels, { side: CROP_SIDE, zoom: ZOOM, turns }, random);
    const seen = viewLabels(labels, cellsOf(view));
    if (attempt === ATTEMPTS || seen.data.includes(wanted)) return [view, seen];
  }
}

export default function fitDataset({ fields, classes }: FitData): Dataset {
  const areas = fields.map(({ labels: { data } }) => {
    const counts = range(classes).fill(0);
    for (let i = 0; i < data.length; i++) if (data[i] >= 0) counts[data[i]]++;
    return counts;
  });
  const totals = range(classes).map((label) => sum(areas.map((own) => own[label])) || 1);
  return {
    size: fields.length,
    weights: areas.map((own) => sum(own.map((area, label) => area / totals[label]))),
    example(index, random) {
      const present = range(classes).filter((label) => areas[index][label] > 0);
      const [view, labels] = viewOfClass(
        fields[index],
        present[random.integer(present.length)],
        random,
      );
      const images = viewImage(fields[index].image, view);
      jitterContrast(images, [0.75, 1.35], random);
      jitterStain(images, { gain: [0.6, 1.7], mixing: random.uniform(0.02, 0.12) }, random);
      return { images, labels };
    },
  };
}
