// From colours to amounts of stain and back, on the scale that every limit of these checks assumes.

import { checkChoice } from "../core/checks.ts";
import { checkRgb, checkSameSize, type Plane, type Rgb, type RgbImage } from "../core/raster.ts";
import { STAINS, type StainMatrix, stainAmount } from "../imaging/stains.ts";

/** The legacy form of H-DAB has the haematoxylin of H&E. */
const CONVERSIONS = {
  ...STAINS,
  "hdab-legacy": [STAINS.he[0], STAINS.hdab[1], [0.633, -0.713, 0.301]],
} as const satisfies Record<string, StainMatrix>;

export type StainConversion = keyof typeof CONVERSIONS;

/** Haematoxylin, eosin or DAB, and the residual. */
export type StainAmounts = readonly [Plane, Plane, Plane];

export function matrixOf(conversion: StainConversion): StainMatrix {
  checkChoice("The staining", conversion, Object.keys(CONVERSIONS));
  return CONVERSIONS[conversion];
}

/** How far a stain's amount falls below zero: its amount with every stain turned round. */
function stainDeficit(image: RgbImage, matrix: StainMatrix, stain: number): Plane {
  const turned = ([r, g, b]: Rgb): Rgb => [-r, -g, -b];
  return stainAmount(image, [turned(matrix[0]), turned(matrix[1]), turned(matrix[2])], stain);
}

/** An amount of 1 lets a millionth of the light through. Negative ones become 0 unless `signed`. */
export function separateStains(
  image: RgbImage,
  conversion: StainConversion,
  { signed = false }: { readonly signed?: boolean } = {},
): StainAmounts {
  checkRgb(image);
  const matrix = matrixOf(conversion);
  const amountOf = (stain: number): Plane => {
    const amount = stainAmount(image, matrix, stain);
    const deficit = signed ? stainDeficit(image, matrix, stain).data : [];
    for (let pixel = 0; pixel < deficit.length; pixel++) amount.data[pixel] -= deficit[pixel];
    return amount;
  };
  return [amountOf(0), amountOf(1), amountOf(2)];
}

export function combineStains(amounts: StainAmounts, conversion: StainConversion): RgbImage {
  const [{ data: a, width, height }, { data: b }, { data: c }] = amounts;
  for (const amount of amounts) checkSameSize(amount, amounts[0]);
  const [first, second, third] = matrixOf(conversion);
  const data = new Uint8Array(3 * a.length);
  for (let pixel = 0; pixel < a.length; pixel++) {
    for (let k = 0; k < 3; k++) {
      const density = a[pixel] * first[k] + b[pixel] * second[k] + c[pixel] * third[k];
      // Without the slack, 32-bit amounts would bring half of all levels back one too low.
      data[3 * pixel + k] = 255 * Math.min(1, Math.exp(Math.log(1e-6) * density)) + 1e-3;
    }
  }
  return { data, width, height, channels: 3 };
}
