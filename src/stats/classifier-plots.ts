import type { Point } from "../core/geometry.ts";
import { Markup } from "../core/html.ts";
import { loadPlot } from "./plots.ts";

export const SERIES_COLOURS: readonly string[] = [
  "#5b3aa8",
  "#009e60",
  "#ff7a00",
  "#1e78ff",
  "#e2202c",
  "#8c5014",
  "#00a0a0",
  "#626a7c",
];

/** The curves take `SERIES_COLOURS` in turn. */
export async function plotRoc(curves: readonly (readonly Point[])[]): Promise<Markup> {
  const { Plot, document } = await loadPlot();
  const axis = {
    domain: [0, 1],
    ticks: 5,
    labelArrow: false,
    labelAnchor: "center",
    grid: true,
  } as const;
  const svg = Plot.plot({
    document,
    width: 320,
    height: 300,
    marginBottom: 40,
    marginLeft: 46,
    x: { ...axis, label: "1 − specificity" },
    y: { ...axis, label: "Sensitivity" },
    marks: [
      Plot.line(
        [
          [0, 0],
          [1, 1],
        ],
        { stroke: "#bbb", strokeDasharray: "4 4" },
      ),
      ...curves.map((curve, i) =>
        Plot.line(curve, { stroke: SERIES_COLOURS[i % SERIES_COLOURS.length], strokeWidth: 2 }),
      ),
    ],
  });
  return new Markup(svg.outerHTML);
}

export interface Bar {
  readonly panel: string;
  readonly name: string;
  readonly value: number;
}

/** Level bars, in a panel for each `panel`, as an SVG file. */
export async function plotBars(bars: readonly Bar[], label: string): Promise<Markup> {
  const { Plot, document } = await loadPlot();
  const distinct = (key: "panel" | "name"): string[] => [...new Set(bars.map((bar) => bar[key]))];
  const svg = Plot.plot({
    document,
    width: 560,
    height: 70 + 24 * bars.length,
    marginLeft: 90,
    marginRight: 110,
    marginBottom: 40,
    x: { label, labelArrow: false, labelAnchor: "center", grid: true },
    y: { label: null, domain: distinct("name") },
    fy: { label: null, domain: distinct("panel") },
    marks: [
      Plot.barX(bars, { fy: "panel", y: "name", x: "value", fill: SERIES_COLOURS[0] }),
      Plot.ruleX([0]),
    ],
  });
  svg.setAttribute("xmlns", "http://www.w3.org/2000/svg");
  return new Markup(svg.outerHTML);
}
