// The polygon JSON of NCRF and DSCSI-GAN: tumour outlines, and outlines of what is none within them.

import { z } from "zod";
import { roundHalfToEven } from "../core/numbers.ts";
import { conform } from "../formats/documents.ts";
import { type Annotation, outlined, polygonsOf } from "./model.ts";
import { asPlainOutlines } from "./polygons.ts";

/** In the order that they are written. Other classes follow. */
const TUMOUR_GROUPS: readonly string[] = ["Tumor", "_0", "_1"];

const OUTLINES = z
  .array(
    z.object({
      name: z
        .string()
        .nullish()
        .transform((name) => name ?? undefined),
      vertices: z.array(z.tuple([z.number(), z.number()])).min(1),
    }),
  )
  .default([]);

const DOCUMENT = z.object({ positive: OUTLINES, negative: OUTLINES });

export function parseCamelyon(file: string, document: unknown): Annotation[] {
  const { positive, negative } = conform(document, DOCUMENT, file, "Camelyon polygon JSON");
  return [
    ...positive.map(({ name, vertices }) => ({ shape: outlined(vertices), name, label: "Tumor" })),
    ...negative.map(({ name, vertices }) => ({
      shape: outlined(vertices),
      name,
      isExclusion: true,
    })),
  ];
}

/** Every area is positive, whatever its class. The format has no points or lines. */
export function formatCamelyon(annotations: readonly Annotation[]): string {
  const rankOf = ({ label = "" }: Annotation): number =>
    TUMOUR_GROUPS.includes(label) ? TUMOUR_GROUPS.indexOf(label) : TUMOUR_GROUPS.length;
  const plain = asPlainOutlines(annotations, "all").toSorted((a, b) => rankOf(a) - rankOf(b));
  const outlinesOf = (some: readonly Annotation[]): object[] =>
    some.flatMap((one, i) =>
      polygonsOf(one).map(([ring]) => ({
        name: one.name ?? `Annotation ${i}`,
        vertices: ring.slice(0, -1).map((point) => point.map(roundHalfToEven)),
      })),
    );
  return `${JSON.stringify({
    positive: outlinesOf(plain.filter(({ isExclusion }) => !isExclusion)),
    negative: outlinesOf(plain.filter(({ isExclusion }) => isExclusion)),
  })}\n`;
}
