// Figures as SVG text, drawn by Observable Plot.

import { Markup } from "../core/html.ts";
import { lazy } from "../core/lazy.ts";

const loadPlot = lazy(async () => {
  const [Plot, { parseHTML }] = await Promise.all([
    import("@observablehq/plot"),
    import("linkedom"),
  ]);
  return { Plot, document: parseHTML("<html></html>").document };
});

export interface HistogramOptions {
  readonly xLabel: string;
  readonly yLabel: string;
  /** A CSS colour. */
  readonly colour: string;
  /** The axis runs from 0 to at least this, so that negligible values do not look like a spread. */
  readonly minExtent: number;
}

const BINS = 20;

/** A histogram of values that are not negative. */
export async function plotHistogram(
  values: readonly number[],
  options: HistogramOptions,
): Promise<Markup> {
  const { Plot, document } = await loadPlot();
  const extent = 1.05 * values.reduce((a, b) => Math.max(a, b), options.minExtent);
  const binWidth = extent / BINS;
  const counts = new Array<number>(BINS).fill(0);
  for (const value of values) counts[Math.floor(value / binWidth)]++;
  const tallest = Math.max(1, ...counts);
  const svg = Plot.plot({
    document,
    width: 340,
    height: 170,
    marginTop: 26,
    marginBottom: 36,
    x: { label: options.xLabel, domain: [0, extent], ticks: 5, labelArrow: false },
    y: {
      label: options.yLabel,
      domain: [0, tallest],
      ticks: Math.min(4, tallest),
      tickFormat: "d",
      grid: true,
      labelArrow: false,
    },
    marks: [
      Plot.rectY(counts, {
        x1: (_, bin) => bin * binWidth,
        x2: (_, bin) => (bin + 1) * binWidth,
        y: counts,
        fill: options.colour,
        insetRight: 1,
      }),
      Plot.ruleY([0]),
    ],
  });
  return new Markup(svg.outerHTML);
}
