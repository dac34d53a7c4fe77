// The checks as a command or a study chooses them: plain data, in which the default is absent.

import { checkChoice, checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { RgbImage } from "../core/raster.ts";
import { type EdgeBlurOptions, findBlur, findBlurByLaplacian, findBlurByRoberts } from "./blur.ts";
import type { Finding } from "./check.ts";
import {
  findResidual,
  findResidualByLimits,
  NEGATIVE_LIMITS,
  type ResidualLimitOptions,
  type ResidualOptions,
} from "./residual.ts";
import type { StainConversion } from "./separation.ts";

export interface BlurChoice extends EdgeBlurOptions {
  /** Default `piqe`, which takes no threshold. */
  readonly method?: "piqe" | "roberts" | "laplacian";
}

export interface ResidualChoice
  extends Omit<ResidualOptions & ResidualLimitOptions, "staining" | "signed"> {
  /** Default `single`. `limits` is the four-limit form, and `signed` flags negative amounts too. */
  readonly method?: "single" | "signed" | "limits";
}

export interface CheckChoices {
  readonly blur?: Omit<BlurChoice, "mask">;
  readonly residual?: ResidualChoice;
}

function refuseIf(isWrong: boolean, message: string): void {
  if (isWrong) throw new HistoloomError("invalid-argument", message);
}

export function checkChoices({ blur = {}, residual = {} }: CheckChoices): void {
  const { method = "piqe", threshold } = blur;
  checkChoice("The method for blur", method, ["piqe", "roberts", "laplacian"]);
  refuseIf(
    method === "piqe" && threshold !== undefined,
    "PIQE takes no threshold. Choose roberts or laplacian.",
  );
  const { method: form = "single", limits, suppress, minArea = 0 } = residual;
  checkChoice("The method for residuals", form, ["single", "signed", "limits"]);
  refuseIf(
    form === "limits" ? residual.threshold !== undefined : Boolean(limits ?? suppress),
    "The residual method limits takes four limits and a suppression, and the others one threshold.",
  );
  checkInteger("The least area of a residual", minArea, 0);
  if (suppress) checkChoice("The limit to suppress", suppress.limit, NEGATIVE_LIMITS);
  for (const value of [threshold, residual.threshold, ...Object.values(limits ?? {})])
    if (value !== undefined) checkPositive("A threshold", value);
}

export function findBlurBy(choice: BlurChoice | undefined, image: RgbImage, mpp: number): Finding {
  if (choice?.method === "roberts") return findBlurByRoberts(image, choice);
  if (choice?.method === "laplacian") return findBlurByLaplacian(image, choice);
  return findBlur(image, { mpp, mask: choice?.mask });
}

export function findResidualBy(
  choice: ResidualChoice | undefined,
  image: RgbImage,
  staining: StainConversion,
): Finding {
  return choice?.method === "limits"
    ? findResidualByLimits(image, { ...choice, staining })
    : findResidual(image, { ...choice, staining, signed: choice?.method === "signed" });
}
