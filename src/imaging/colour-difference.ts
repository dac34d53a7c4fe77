// The CIE's three formulas for how far apart two colours look. All weights are 1.

import { type Lab, LIGHTNESS_OFFSET, LINEAR_TO_XYZ, ROOTS_TO_LAB } from "./lab.ts";
import { transform, triple } from "./stains.ts";

const DEGREE = Math.PI / 180;

const chromaOf = ([, a, b]: Lab): number => Math.hypot(a, b);

function cie76(first: Lab, second: Lab): number {
  return Math.hypot(...first.map((value, i) => value - second[i]));
}

/** For graphic arts. The first colour is the standard. */
function cie94(first: Lab, second: Lab): number {
  const chroma = chromaOf(first);
  const [lightnessGap, chromaGap] = [first[0] - second[0], chroma - chromaOf(second)];
  const hueGap = Math.sqrt(
    Math.max(0, cie76(first, second) ** 2 - lightnessGap ** 2 - chromaGap ** 2),
  );
  return Math.hypot(lightnessGap, chromaGap / (1 + 0.045 * chroma), hueGap / (1 + 0.015 * chroma));
}

/** After Sharma, Wu and Dalal (2005). Angles are in degrees. */
function ciede2000(first: Lab, second: Lab): number {
  const vividness = (chroma: number): number => Math.sqrt(chroma ** 7 / (chroma ** 7 + 25 ** 7));
  const stretch = 1.5 - vividness((chromaOf(first) + chromaOf(second)) / 2) / 2;
  const [[c1, h1], [c2, h2]] = [first, second].map(([, a, b]) => [
    Math.hypot(stretch * a, b),
    (Math.atan2(b, stretch * a) / DEGREE + 360) % 360,
  ]);
  const turn = c1 * c2 === 0 ? 0 : h2 - h1 - 360 * Math.round((h2 - h1) / 360);
  const hue = c1 * c2 === 0 ? h1 + h2 : (h1 + turn / 2 + 360) % 360;
  const chroma = (c1 + c2) / 2;
  const cos = (degrees: number): number => Math.cos(degrees * DEGREE);
  const hueWeight =
    1 -
    0.17 * cos(hue - 30) +
    0.24 * cos(2 * hue) +
    0.32 * cos(3 * hue + 6) -
    0.2 * cos(4 * hue - 63);
  const offGrey = ((first[0] + second[0]) / 2 - 50) ** 2;

  const lightnessGap = (second[0] - first[0]) / (1 + (0.015 * offGrey) / Math.sqrt(20 + offGrey));
  const chromaGap = (c2 - c1) / (1 + 0.045 * chroma);
  const hueGap =
    (2 * Math.sqrt(c1 * c2) * Math.sin((turn / 2) * DEGREE)) / (1 + 0.015 * chroma * hueWeight);
  const rotation =
    -2 * vividness(chroma) * Math.sin(60 * DEGREE * Math.exp(-(((hue - 275) / 25) ** 2)));
  return Math.sqrt(
    lightnessGap ** 2 + chromaGap ** 2 + hueGap ** 2 + rotation * chromaGap * hueGap,
  );
}

export const COLOUR_DIFFERENCES = { ciede2000, cie94, cie76 } as const;

export type ColourDifference = keyof typeof COLOUR_DIFFERENCES;

/** CIELAB under D65 of one sRGB colour, whose channels run from 0 to 1 and need not be whole levels. */
export function labOfColour(colour: readonly number[]): Lab {
  const linear = triple((c) =>
    colour[c] > 0.04045 ? ((colour[c] + 0.055) / 1.055) ** 2.4 : colour[c] / 12.92,
  );
  const xyz = transform(LINEAR_TO_XYZ, linear);
  const roots = triple((i) => (xyz[i] > 0.008856 ? Math.cbrt(xyz[i]) : 7.787 * xyz[i] + 16 / 116));
  const [lightness, a, b] = transform(ROOTS_TO_LAB, roots);
  return [lightness - LIGHTNESS_OFFSET, a, b];
}
