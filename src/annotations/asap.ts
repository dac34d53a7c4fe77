import { type AsapAnnotation, formatAsap, parseAsapDocument } from "../formats/asap.ts";
import { type Annotation, type AnnotationShape, classColours, outlined } from "./model.ts";
import { asPlainOutlines } from "./polygons.ts";

const UNGROUPED = "None";
/** CAMELYON16's two releases keep the normal tissue within a lesion in these groups. */
export const EXCLUDING_GROUPS: readonly string[] = ["_2", "Exclusion"];

/** A spline is taken as the polygon through its points. */
function shapeOf({ type, points }: AsapAnnotation): AnnotationShape {
  if (/^(dot|pointset)$/i.test(type)) return { kind: "points", points };
  return /^measurement$/i.test(type) ? { kind: "lines", lines: [points] } : outlined(points);
}

export function parseAsapAnnotations(name: string, text: string): Annotation[] {
  const { annotations, colours } = parseAsapDocument(name, text);
  return annotations
    .filter(({ points }) => points.length > 0)
    .map((one) => ({
      shape: shapeOf(one),
      label: one.group === UNGROUPED || one.group === "" ? undefined : one.group,
      name: one.name || undefined,
      colour: colours.get(one.group),
    }));
}

function partsOf(shape: AnnotationShape): Pick<AsapAnnotation, "type" | "points">[] {
  if (shape.kind === "area")
    return shape.polygons.map(([ring]) => ({ type: "Polygon", points: ring.slice(0, -1) }));
  if (shape.kind === "points")
    return [{ type: shape.points.length === 1 ? "Dot" : "PointSet", points: shape.points }];
  return shape.lines.map((points) => ({ type: "Measurement", points }));
}

export function formatAsapAnnotations(annotations: readonly Annotation[]): string {
  const elements = asPlainOutlines(annotations, "all").flatMap(
    ({ shape, label = UNGROUPED, name, isExclusion }, i) =>
      partsOf(shape).map((part) => ({
        ...part,
        name: name ?? `Annotation ${i}`,
        group: isExclusion ? EXCLUDING_GROUPS[0] : label,
      })),
  );
  return formatAsap(elements, classColours(annotations));
}
