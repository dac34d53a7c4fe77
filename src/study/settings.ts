import type { Heads } from "../cells/heads.ts";
import { checkChoice, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { EncoderIdentity, EncoderOptions } from "../encoders/options.ts";
import { STAINS, type Staining } from "../imaging/stains.ts";
import type { Segmenter, SegmenterOptions } from "../nuclei/segmenter.ts";
import { checkPatchOptions, type PatchOptions } from "../patches/plan.ts";
import { type CheckChoices, checkChoices } from "../qc/choices.ts";
import type { StainTarget } from "../stain/methods.ts";
import { ARTEFACTS, type Artefact, type QualityLimits } from "./results.ts";
import { resolveLimits } from "./verdict.ts";

const OPTIONAL_STEPS = ["patches", "nuclei", "features", "index"] as const;

export interface FeatureSettings {
  /** With absolute paths, so that they mean the same on every worker. */
  readonly options: EncoderOptions;
  readonly identity: EncoderIdentity;
}

export interface NucleiSettings extends Pick<Segmenter, "name" | "id" | "mpp"> {
  readonly options: SegmenterOptions;
  /** Absent unless the nuclei are typed. */
  readonly heads?: Pick<Heads, "id" | "sources" | "classes">;
}

export interface Settings {
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
  /** Microns per pixel by slide id, in place of what those slides record. */
  readonly mppFor: Readonly<Record<string, number>>;
  readonly staining: Staining;
  /** Count pen colours as tissue. */
  readonly keepInk: boolean;
  /** Read damaged tiles as background and count them, instead of failing the slide. */
  readonly skipBadTiles: boolean;
  readonly patchMpp: number;
  readonly patchSize: number;
  /** Default `patchSize`. */
  readonly patchStep?: number;
  /** The share of a patch that must be tissue. */
  readonly minTissue: number;
  readonly checks: CheckChoices;
  readonly limits: QualityLimits;
  /** The artefacts for which a patch is left out of the patches, the features and the nuclei. */
  readonly dropFlagged: readonly Artefact[];
  /** The share of a patch's tissue that they may cover. */
  readonly maxFlagged: number;
  readonly skip: readonly (typeof OPTIONAL_STEPS)[number][];
  readonly nucleiMethod: "model" | "classical";
  /** The look that the encoder and the nuclei model are shown. Absent for the slide's own. */
  readonly stain?: StainTarget;
  /** Absent if nuclei are skipped, or found by the classical method. */
  readonly nuclei?: NucleiSettings;
  /** Absent if features are skipped. */
  readonly features?: FeatureSettings;
}

/** The others come from trying the models. */
export interface GivenSettings
  extends Partial<Omit<Settings, "features" | "nuclei" | "limits" | "stain">> {
  /** Those that are left out keep their defaults. */
  readonly limits?: Partial<QualityLimits>;
}

export function patchOptionsOf({
  patchMpp,
  patchSize,
  patchStep,
  minTissue,
}: Settings): PatchOptions {
  return { mpp: patchMpp, size: patchSize, step: patchStep ?? patchSize, minTissue };
}

/** Fills in the defaults, and refuses bad values before any work is done. */
export function resolveSettings(given: GivenSettings): Settings {
  const settings: Settings = {
    mpp: given.mpp,
    mppFor: given.mppFor ?? {},
    staining: given.staining ?? "he",
    keepInk: given.keepInk ?? false,
    skipBadTiles: given.skipBadTiles ?? false,
    patchMpp: given.patchMpp ?? 0.5,
    patchSize: given.patchSize ?? 256,
    patchStep: given.patchStep,
    minTissue: given.minTissue ?? 0.25,
    checks: given.checks ?? {},
    limits: resolveLimits(given.limits),
    dropFlagged: [...new Set(given.dropFlagged)].sort(),
    maxFlagged: given.maxFlagged ?? 0.25,
    skip: given.skip ?? [],
    nucleiMethod: given.nucleiMethod ?? "model",
  };
  if (settings.mpp !== undefined) checkPositive("mpp", settings.mpp);
  for (const [id, mpp] of Object.entries(settings.mppFor)) checkPositive(`The mpp of ${id}`, mpp);
  checkChoice("staining", settings.staining, Object.keys(STAINS));
  for (const step of settings.skip) checkChoice("A step to skip", step, OPTIONAL_STEPS);
  checkChoice("The method for nuclei", settings.nucleiMethod, ["model", "classical"]);
  checkPatchOptions(patchOptionsOf(settings));
  checkChoices(settings.checks);
  for (const name of settings.dropFlagged) checkChoice("An artefact to drop", name, ARTEFACTS);
  checkShare("The flagged share of a patch", settings.maxFlagged);
  if (settings.dropFlagged.length > 0 && settings.skip.includes("patches")) {
    const message =
      "Flagged patches cannot be dropped while patches are skipped. Leave out one of the two.";
    throw new HistoloomError("invalid-argument", message);
  }
  return settings;
}
