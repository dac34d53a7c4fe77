import { Markup } from "../core/html.ts";
import { loadPlot } from "./plots.ts";

export interface MatrixPlotOptions {
  /** Of the rows, and of the columns too. */
  readonly names: readonly string[];
  readonly xLabel: string;
  readonly yLabel: string;
}

/** Beyond this many rows, cells are too small for their numbers. */
const MAX_NUMBERED = 12;

/** A square of shaded cells, as an SVG file. Those that are not finite stay blank. */
export async function plotMatrix(
  rows: readonly (readonly number[])[],
  { names, xLabel, yLabel }: MatrixPlotOptions,
): Promise<Markup> {
  const { Plot, document } = await loadPlot();
  const cells = rows
    .flatMap((row, y) => row.map((value, x) => ({ x: names[x], y: names[y], value })))
    .filter(({ value }) => Number.isFinite(value));
  const largest = cells.reduce((most, { value }) => Math.max(most, value), 1e-9);
  const margin = 40 + 6 * Math.max(...names.map(({ length }) => length));
  const side = Math.min(560, 48 * names.length + 80);
  const axis = { domain: names, type: "band" } as const;
  const numbers = Plot.text(cells, {
    x: "x",
    y: "y",
    text: ({ value }) => value.toFixed(2),
    fill: ({ value }) => (value > largest / 2 ? "white" : "black"),
  });
  const svg = Plot.plot({
    document,
    width: side + margin,
    height: side + margin,
    marginLeft: margin,
    marginBottom: margin,
    style: { background: "white" },
    x: { ...axis, label: xLabel, tickRotate: -45 },
    y: { ...axis, label: yLabel },
    color: { type: "linear", scheme: "purples", domain: [0, largest] },
    marks: [
      Plot.cell(cells, { x: "x", y: "y", fill: "value" }),
      names.length <= MAX_NUMBERED ? numbers : null,
    ],
  });
  svg.setAttribute("xmlns", "http://www.w3.org/2000/svg");
  return new Markup(svg.outerHTML);
}
