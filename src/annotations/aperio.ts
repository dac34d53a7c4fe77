// The XML of Aperio's ImageScope. HALO writes the same tree, with names for types and `V` for `Vertex`.

import { XMLValidator } from "fast-xml-parser";
import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { extentOf, type Point } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { html, type Markup } from "../core/html.ts";
import { roundTo } from "../core/numbers.ts";
import type { Rgb } from "../core/raster.ts";
import { COORDINATE } from "../formats/asap.ts";
import { conform } from "../formats/documents.ts";
import { findAll, findFirst, parseXml, type XmlElement } from "../formats/xml.ts";
import {
  type Annotation,
  type AnnotationShape,
  classColours,
  classOf,
  cuts,
  outlined,
  UNCLASSIFIED,
} from "./model.ts";
import { asPlainOutlines } from "./polygons.ts";

/** By their numbers. */
const TYPES = ["polygon", "rectangle", "ellipse", "arrow", "ruler", "pin"];
const ELLIPSE_SIDES = 64;
const VERTICES = z.array(z.object({ X: COORDINATE, Y: COORDINATE }));

/** Ellipses, and HALO's rectangles, are given by two corners of their box. */
function shapeOf(type: string, points: readonly Point[]): AnnotationShape {
  if (type === "pin") return { kind: "points", points };
  if (type === "arrow" || type === "ruler") return { kind: "lines", lines: [points] };
  if (points.length !== 2 || (type !== "ellipse" && type !== "rectangle")) return outlined(points);
  const { x, y, width, height } = extentOf(points);
  const [right, bottom] = [x + width, y + height];
  if (type === "rectangle")
    return outlined([
      [x, y],
      [right, y],
      [right, bottom],
      [x, bottom],
    ]);
  return outlined(
    range(ELLIPSE_SIDES).map((i) => {
      const angle = (2 * Math.PI * i) / ELLIPSE_SIDES;
      return [x + (width * (1 + Math.cos(angle))) / 2, y + (height * (1 + Math.sin(angle))) / 2];
    }),
  );
}

/** People leave a layer's name alone, and type the class into its first attribute instead. */
function labelOf({ attributes: { Name = "", Id }, children }: XmlElement, index: number): string {
  const own = children.find(({ name }) => name === "Attributes");
  const { Name: key, Value } = findFirst(own, "Attribute")?.attributes ?? {};
  const typed = [Name.replace(/^Layer \d+$/, ""), Value, key !== "Description" && key];
  return typed.find(Boolean) || Name || `Layer ${Id ?? index + 1}`;
}

/** Windows packs a colour with red in the lowest byte. */
function colourOf({ attributes: { LineColor } }: XmlElement): Rgb | undefined {
  const packed = Number(LineColor);
  return LineColor ? [packed & 255, (packed >> 8) & 255, (packed >> 16) & 255] : undefined;
}

export function parseAperio(name: string, text: string): Annotation[] {
  const validity = XMLValidator.validate(text.trimStart());
  if (validity !== true) {
    const message = `${name} is not valid XML (${validity.err.msg}). Save it again from ImageScope.`;
    throw new HistoloomError("corrupt", message);
  }
  return findAll(parseXml(name, text), "Annotation").flatMap((layer, index) => {
    const label = labelOf(layer, index);
    return findAll(layer, "Region").flatMap((region, i): Annotation[] => {
      const { Type = "0", Text, NegativeROA } = region.attributes;
      const vertices = findFirst(region, "Vertices")?.children.map((one) => one.attributes) ?? [];
      const place = `Region ${i + 1} of "${label}" in ${name}`;
      const points = conform(vertices, VERTICES, place, "an outline").map(
        ({ X, Y }): Point => [X, Y],
      );
      if (points.length === 0) return [];
      const isExclusion = NegativeROA === "1";
      return [
        {
          shape: shapeOf(TYPES[Number(Type)] ?? Type.toLowerCase(), points),
          label: label === UNCLASSIFIED && !isExclusion ? undefined : label,
          name: Text || undefined,
          colour: colourOf(layer),
          ...(isExclusion && { isExclusion }),
        },
      ];
    });
  });
}

function partsOf(shape: AnnotationShape): [type: string, points: readonly Point[]][] {
  if (shape.kind === "area") return shape.polygons.map(([ring]) => ["polygon", ring]);
  if (shape.kind === "lines") return shape.lines.map((line) => ["ruler", line]);
  return shape.points.map((point) => ["pin", [point]]);
}

function formatRegions(annotations: readonly Annotation[]): Markup[] {
  return annotations
    .flatMap((one) => partsOf(one.shape).map((part) => [one, ...part] as const))
    .map(([{ name, isExclusion }, type, points], i) => {
      const vertices = points.map(
        ([x, y]) => html`<Vertex X="${roundTo(x, 4)}" Y="${roundTo(y, 4)}" Z="0"/>`,
      );
      return html`<Region Id="${i + 1}" DisplayId="${i + 1}" Type="${TYPES.indexOf(type)}" Text="${name}" NegativeROA="${isExclusion ? 1 : 0}" InputRegionId="0" Analyze="1"><Attributes/><Vertices>${vertices}</Vertices></Region>\n`;
    });
}

/** One layer for each class. */
export function formatAperio(given: readonly Annotation[], mpp?: number): string {
  const annotations = asPlainOutlines(given, "class");
  const colours = classColours(given);
  const classes = new Map(
    annotations.filter(({ isExclusion }) => !isExclusion).map((one) => [classOf(one), one]),
  );
  const layers = [...classes].map(([label, example], i) => {
    const [red, green, blue] = colours(label);
    const own = annotations.filter((one) =>
      one.isExclusion ? cuts(one, example) : classOf(one) === label,
    );
    return html`<Annotation Id="${i + 1}" Name="${label}" Type="4" LineColor="${red | (green << 8) | (blue << 16)}" Visible="1" ReadOnly="0">
<Attributes><Attribute Name="Description" Id="0" Value="${label}"/></Attributes>
<Regions>\n${formatRegions(own)}</Regions>\n<Plots/>\n</Annotation>\n`;
  });
  const scale = mpp !== undefined && html` MicronsPerPixel="${mpp.toFixed(6)}"`;
  return html`<Annotations${scale}>\n${layers}</Annotations>\n`.text;
}
