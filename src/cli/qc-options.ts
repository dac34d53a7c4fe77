// The flags that choose the quality checks and judge their figures, for `qc` and `run`.

import { type Command, InvalidArgumentError, Option } from "commander";
import type { BlurChoice, CheckChoices, ResidualChoice } from "../qc/choices.ts";
import type { QualityLimits } from "../study/results.ts";
import { numberOption, parseList, parseNumber, parseNumbers } from "./options.ts";

export interface CheckFlags extends Partial<QualityLimits> {
  readonly blurMethod?: BlurChoice["method"];
  readonly blurThreshold?: number;
  readonly residualMethod?: ResidualChoice["method"];
  readonly residualThreshold?: number;
  readonly residualLimits?: ResidualChoice["limits"];
  readonly residualSuppress?: ResidualChoice["suppress"];
  readonly nucleusArea?: number;
}

type Limits = Record<string, number | null>;

function parseLimits(text: string, earlier: Limits = {}): Limits {
  const pairs = parseList(text).map((pair) => {
    const [figure, limit, ...rest] = pair.split("=");
    if (limit === undefined || rest.length > 0)
      throw new InvalidArgumentError("Expected figures and limits, such as blur=0.2,ink=off.");
    return [figure, limit === "off" ? null : parseNumber(limit)];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

function parseResidualLimits(text: string): ResidualChoice["limits"] {
  const [c1Negative, c2Negative, c3Negative, c3Positive, ...rest] = parseNumbers(text);
  if (c3Positive !== undefined && rest.length === 0)
    return { c1Negative, c2Negative, c3Negative, c3Positive };
  throw new InvalidArgumentError("Expected four numbers, such as 0.02,0.005,0.04,0.005.");
}

function parseSuppression(text: string): ResidualChoice["suppress"] {
  const [, stain, radius] = /^c([123])(?:_negative)?=(\d+)$/.exec(text) ?? [];
  if (stain) return { limit: `c${stain as "1" | "2" | "3"}Negative`, radius: Number(radius) };
  throw new InvalidArgumentError("Expected c1, c2 or c3 and a radius in pixels, such as c2=3.");
}

export function addCheckOptions(command: Command): Command {
  return command
    .optionsGroup("Quality control:")
    .addOption(
      new Option(
        "--blur-method <kind>",
        "the test for blur; laplacian is for H&E (default: piqe)",
      ).choices(["piqe", "roberts", "laplacian"]),
    )
    .addOption(
      numberOption(
        "--blur-threshold <levels>",
        "weaker edges are blurred (default: 2 for roberts, 5 for laplacian)",
      ),
    )
    .addOption(
      new Option(
        "--residual-method <kind>",
        "one threshold, on both signs, or four limits (default: single)",
      ).choices(["single", "signed", "limits"]),
    )
    .addOption(
      numberOption(
        "--residual-threshold <amount>",
        "the least residual that is flagged (default: 0.005 for he, 0.013 for hdab)",
      ),
    )
    .option(
      "--residual-limits <c1-,c2-,c3-,c3+>",
      "the four limits (default: the staining's)",
      parseResidualLimits,
    )
    .option(
      "--residual-suppress <c1|c2|c3=radius>",
      "spare crowded nuclei from one negative limit",
      parseSuppression,
    )
    .addOption(
      numberOption("--nucleus-area <pixels>", "smaller residuals are ignored (default: 150)"),
    )
    .option(
      "--review <figure=limit,…>",
      "when a slide needs review (default: blur=0.3,residual=0.25,folds=0.05,ink=0.05,staining=35)",
      parseLimits,
    )
    .option(
      "--fail <figure=limit,…>",
      "when it fails; tissue_mm2 is a least area (default: blur=0.7,folds=0.25,ink=0.5)",
      parseLimits,
    );
}

export function checkSettingsOf(flags: CheckFlags): {
  checks: CheckChoices;
  limits: Partial<QualityLimits>;
} {
  const given = <Choice extends object>(choice: Choice): Choice | undefined =>
    Object.values(choice).some((value) => value !== undefined) ? choice : undefined;
  const { residualLimits: limits, residualSuppress: suppress, review, fail } = flags;
  const method = flags.residualMethod ?? (limits || suppress ? "limits" : undefined);
  return {
    checks: {
      blur: given({ method: flags.blurMethod, threshold: flags.blurThreshold }),
      residual: given({
        method,
        threshold: flags.residualThreshold,
        limits,
        suppress,
        minArea: flags.nucleusArea,
      }),
    },
    limits: { review, fail },
  };
}
