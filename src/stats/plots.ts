// Figures as SVG text, drawn by Observable Plot.

import { html, Markup } from "../core/html.ts";
import { lazy } from "../core/lazy.ts";
import { Random } from "../core/random.ts";
import { boxOf } from "./quartiles.ts";

interface Plotting {
  readonly Plot: typeof import("@observablehq/plot");
  readonly document: ReturnType<typeof import("linkedom").parseHTML>["document"];
}

export const loadPlot = lazy(async (): Promise<Plotting> => {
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

export interface CurvePoint {
  /** Each panel has its own vertical scale, and each series its own colour. */
  readonly panel: string;
  readonly series: string;
  readonly x: number;
  readonly y: number;
}

const PANEL = { width: 640, height: 240 };

/** Line charts, one above the other, as an SVG file. */
export async function plotCurves(points: readonly CurvePoint[], xLabel: string): Promise<Markup> {
  const { Plot, document } = await loadPlot();
  const distinct = (key: "panel" | "series"): string[] => [
    ...new Set(points.map((point) => point[key])),
  ];
  const panels = distinct("panel").map((name, index) => {
    const shown = points.filter(({ panel, y }) => panel === name && Number.isFinite(y));
    const channels = { x: "x", y: "y", z: "series" };
    const svg = Plot.plot({
      document,
      ...PANEL,
      marginLeft: 56,
      marginRight: 72,
      marginTop: 30,
      x: { label: xLabel, labelArrow: false },
      y: { label: name, labelArrow: false, grid: true, nice: true },
      color: { domain: distinct("series") },
      marks: [
        Plot.line(shown, { ...channels, stroke: "series", marker: shown.length < 60 }),
        Plot.text(
          shown,
          Plot.selectLast({
            ...channels,
            text: "series",
            fill: "series",
            textAnchor: "start",
            dx: 8,
          }),
        ),
      ],
    });
    return html`<g transform="translate(0 ${index * PANEL.height})">${new Markup(svg.outerHTML)}</g>`;
  });
  const size = html`width="${PANEL.width}" height="${panels.length * PANEL.height}"`;
  return html`<svg xmlns="http://www.w3.org/2000/svg" ${size}><rect ${size} fill="white"/>${panels}</svg>`;
}

export interface GroupedValue {
  readonly group: string;
  /** Empty where there is only one. */
  readonly panel: string;
  readonly value: number;
}

export interface BoxPlotOptions {
  readonly title: string;
  readonly yLabel: string;
  /** From left to right, with a CSS colour for each. */
  readonly groups: readonly string[];
  readonly colours: readonly string[];
  /** For the jitter. */
  readonly seed: number;
}

/** 7 × 5 inches. */
const BOX_PLOT = { width: 672, height: 480 };

/** Tukey's box plots under jittered points, with the panels side by side, as an SVG file. */
export async function plotBoxes(
  values: readonly GroupedValue[],
  { title, yLabel, groups, colours, seed }: BoxPlotOptions,
): Promise<Markup> {
  const { Plot, document } = await loadPlot();
  const random = new Random(seed);
  const points = values.map(({ group, panel, value }) => {
    const place = groups.indexOf(group);
    return { panel, value, place, jittered: place + random.uniform(-0.2, 0.2) };
  });
  const fx = points.some(({ panel }) => panel !== "") ? "panel" : undefined;
  const panels = [...new Set(points.map(({ panel }) => panel))];
  const boxes = panels.flatMap((panel) =>
    groups.flatMap((_, place) => {
      const members = points.filter((point) => point.panel === panel && point.place === place);
      return members.length === 0
        ? []
        : { panel, place, ...boxOf(members.map(({ value }) => value)) };
    }),
  );
  type Box = (typeof boxes)[number];
  const across = { fx, x1: (box: Box) => box.place - 0.32, x2: (box: Box) => box.place + 0.32 };
  const svg = Plot.plot({
    document,
    ...BOX_PLOT,
    marginLeft: 64,
    marginTop: 60,
    style: { fontSize: "12px" },
    x: {
      label: null,
      domain: [-0.6, groups.length - 0.4],
      ticks: [...groups.keys()],
      tickFormat: (place: number) => groups[place],
    },
    y: { label: yLabel, labelAnchor: "center", labelArrow: false, grid: true, nice: true },
    fx: { label: null },
    color: { type: "categorical", domain: [...groups.keys()], range: [...colours] },
    marks: [
      Plot.ruleX(boxes, { fx, x: "place", y1: "low", y2: "q1" }),
      Plot.ruleX(boxes, { fx, x: "place", y1: "q3", y2: "high" }),
      Plot.rect(boxes, {
        ...across,
        y1: "q1",
        y2: "q3",
        fill: "place",
        fillOpacity: 0.3,
        stroke: "black",
      }),
      Plot.ruleY(boxes, { ...across, y: "median", strokeWidth: 2 }),
      Plot.dot(points, {
        fx,
        x: "jittered",
        y: "value",
        fill: "place",
        stroke: "black",
        strokeWidth: 0.5,
      }),
    ],
  });
  const size = html`width="${BOX_PLOT.width}" height="${BOX_PLOT.height}"`;
  const heading = html`<text x="50%" y="24" text-anchor="middle" font-family="sans-serif" font-size="14">${title}</text>`;
  return html`<svg xmlns="http://www.w3.org/2000/svg" ${size}><rect ${size} fill="white"/>${heading}${new Markup(svg.outerHTML)}</svg>`;
}
