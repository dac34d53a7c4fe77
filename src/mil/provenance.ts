// How features were made. A model is right only for features that were made like those it learned from.

import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { listSome } from "../core/words.ts";
import { STAIN_METHODS, type StainTarget } from "../stain/methods.ts";

/** A study knows all three. What is unknown is absent, and agrees with anything. */
export const PROVENANCE = z.object({
  encoder: z.object({ name: z.string(), id: z.string() }).optional(),
  /** Null if the colours were left as scanned. */
  stainTarget: z
    .custom<StainTarget>((value) => STAIN_METHODS.includes((value as StainTarget)?.method))
    .nullable()
    .optional(),
  patches: z.object({ mpp: z.number(), size: z.number() }).optional(),
});

export type Provenance = z.infer<typeof PROVENANCE>;

/** A learned target is known by its weights, wherever they lie. */
function identityOf(target: StainTarget | null): unknown {
  return target && "id" in target ? target.id : target;
}

/** Phrases that go on from "made with", or undefined if the two agree. */
function differenceOf(a: Provenance, b: Provenance): string[] | undefined {
  if (a.encoder && b.encoder && a.encoder.id !== b.encoder.id)
    return [a.encoder, b.encoder].map(({ name, id }) => `--encoder ${name} (${id})`);
  if (a.patches && b.patches && !isDeepStrictEqual(a.patches, b.patches))
    return [a.patches, b.patches].map(({ mpp, size }) => `--patch-mpp ${mpp} --patch-size ${size}`);
  const [first, second] = [a.stainTarget, b.stainTarget];
  if (first === undefined || second === undefined) return undefined;
  if (isDeepStrictEqual(identityOf(first), identityOf(second))) return undefined;
  const [one, other] = [first, second].map((target) =>
    target ? `--stain ${target.method}` : "no --stain",
  );
  return [one, one === other ? `${other} to another target` : other];
}

/** @param made By the name of a slide, or of whatever else gives features. */
export function checkMadeAlike(learned: Provenance, made: ReadonlyMap<string, Provenance>): void {
  const strays = [...made].filter(([, own]) => differenceOf(learned, own));
  if (strays.length === 0) return;
  const [wanted, found] = differenceOf(learned, strays[0][1]) as string[];
  throw new HistoloomError(
    "invalid-argument",
    `The model learned from features made with ${wanted}, but those of ${listSome(strays.map(([name]) => name))} are made with ${found}. Make them as the model's were.`,
  );
}

/** What the slides of a training share. A study can hold slides from runs with different settings. */
export function commonProvenance(made: ReadonlyMap<string, Provenance>): Provenance {
  const [[first, common] = ["", {}]] = made;
  for (const [id, own] of made) {
    const [one, other] = differenceOf(common, own) ?? [];
    if (one)
      throw new HistoloomError(
        "invalid-argument",
        `The features of ${first} are made with ${one}, but those of ${id} with ${other}. Run the study again, on all its slides.`,
      );
  }
  return PROVENANCE.parse(common);
}
