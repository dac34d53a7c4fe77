// The annotations of the ASAP viewer, in level-0 pixels.

import { XMLParser } from "fast-xml-parser";
import { z } from "zod";
import { HistoloomError, messageOf } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import { html } from "../core/html.ts";
import { roundTo } from "../core/numbers.ts";
import type { Rgb } from "../core/raster.ts";
import { displayNameOf } from "../storage/locations.ts";
import { conform, readDocumentText } from "./documents.ts";

export interface AsapAnnotation {
  readonly name: string;
  /** Such as `Dot`, `PointSet`, `Rectangle`, `Polygon` or `Spline`. */
  readonly type: string;
  readonly group: string;
  /** An outline is not closed. */
  readonly points: readonly Point[];
}

/** Viewers write numbers in their user's locale. */
export const COORDINATE = z
  .string()
  .transform((text) => (text === "" ? Number.NaN : Number(text.replace(",", "."))))
  .pipe(z.number());

/** An element with no children is parsed as text. */
function container<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.infer<z.ZodObject<Shape>>> {
  return z.preprocess((value) => (value === "" ? {} : value), z.object(shape));
}

const ANNOTATION = z.object({
  Name: z.string().default(""),
  Type: z.string(),
  PartOfGroup: z.string().default("None"),
  Coordinates: container({
    Coordinate: z
      .array(z.object({ Order: COORDINATE.default(0), X: COORDINATE, Y: COORDINATE }))
      .default([]),
  }),
});

const GROUP = z.object({ Name: z.string(), Color: z.string().default("") });

const DOCUMENT = z.object({
  ASAP_Annotations: z.object({
    Annotations: container({ Annotation: z.array(ANNOTATION).default([]) }),
    AnnotationGroups: container({ Group: z.array(GROUP).default([]) }).catch({ Group: [] }),
  }),
});

export interface AsapDocument {
  readonly annotations: AsapAnnotation[];
  /** By group. */
  readonly colours: ReadonlyMap<string, Rgb>;
}

export function parseAsapDocument(name: string, text: string): AsapDocument {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: "",
    removeNSPrefix: true,
    htmlEntities: true,
    isArray: (tag) => ["Annotation", "Coordinate", "Group"].includes(tag),
  });
  let tree: unknown;
  try {
    tree = parser.parse(text.trimStart(), true);
  } catch (cause) {
    const message = `${name} is not valid XML (${messageOf(cause)}). Save it again from ASAP.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
  const { Annotations, AnnotationGroups } = conform(
    tree,
    DOCUMENT,
    name,
    "ASAP XML",
  ).ASAP_Annotations;
  const annotations = Annotations.Annotation.map(
    ({ Name, Type, PartOfGroup, Coordinates }): AsapAnnotation => ({
      name: Name,
      type: Type,
      group: PartOfGroup,
      points: Coordinates.Coordinate.toSorted((a, b) => a.Order - b.Order).map(({ X, Y }) => [
        X,
        Y,
      ]),
    }),
  );
  const colours = new Map<string, Rgb>();
  for (const { Name, Color } of AnnotationGroups.Group) {
    const [red, green, blue] = Buffer.from(Color.slice(1), "hex");
    if (blue !== undefined) colours.set(Name, [red, green, blue]);
  }
  return { annotations, colours };
}

export function parseAsap(name: string, text: string): AsapAnnotation[] {
  return parseAsapDocument(name, text).annotations;
}

export async function readAsap(location: string): Promise<AsapAnnotation[]> {
  return parseAsap(displayNameOf(location), await readDocumentText(location));
}

export function formatAsap(
  annotations: readonly AsapAnnotation[],
  colourOf: (group: string) => Rgb,
): string {
  const hex = (group: string): string => `#${Buffer.from(colourOf(group)).toString("hex")}`;
  const elements = annotations.map(({ name, type, group, points }) => {
    const coordinates = points.map(
      ([x, y], i) => html`<Coordinate Order="${i}" X="${roundTo(x, 4)}" Y="${roundTo(y, 4)}" />`,
    );
    return html`<Annotation Name="${name}" Type="${type}" PartOfGroup="${group}" Color="${hex(group)}"><Coordinates>${coordinates}</Coordinates></Annotation>\n`;
  });
  const groups = [...new Set(annotations.map(({ group }) => group))].map(
    (group) =>
      html`<Group Name="${group}" PartOfGroup="None" Color="${hex(group)}"><Attributes /></Group>\n`,
  );
  return html`<?xml version="1.0"?>
<ASAP_Annotations>
<Annotations>
${elements}</Annotations>
<AnnotationGroups>
${groups}</AnnotationGroups>
</ASAP_Annotations>
`.text;
}
