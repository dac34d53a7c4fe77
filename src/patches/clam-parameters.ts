// CLAM's parameters, by its own names, as presets and process lists hold them.

import { join } from "node:path";
import { checkChoice, checkInteger } from "../core/checks.ts";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { mapValues } from "../core/groups.ts";
import { formatCsv } from "../formats/csv.ts";
import { readTable } from "../formats/table.ts";
import { isMissing, type TableRow } from "../formats/table-rows.ts";
import { isPresent } from "../storage/locations.ts";

export interface ClamParameters {
  /** −1 is the coarsest level with a downsample of at most 64. */
  readonly seg_level: number;
  /** Tissue is more saturated than `sthresh`, or than Otsu's threshold, after a median of side `mthresh`. */
  readonly sthresh: number;
  readonly mthresh: number;
  /** The side of the closing. */
  readonly close: number;
  readonly use_otsu: boolean;
  /** Regions by their numbers. No `keep_ids` keeps all. */
  readonly keep_ids: readonly number[];
  readonly exclude_ids: readonly number[];
  /** The least area of a region and of a hole, in squares of 512 level-0 pixels. */
  readonly a_t: number;
  readonly a_h: number;
  readonly max_n_holes: number;
  readonly vis_level: number;
  /** In level-0 pixels. */
  readonly line_thickness: number;
  /** For stored pixels: the least mean saturation, and the least mean of the brightest channel. */
  readonly white_thresh: number;
  readonly black_thresh: number;
  /** Let patches overhang the slide. */
  readonly use_padding: boolean;
  readonly contour_fn: "four_pt" | "four_pt_hard" | "center" | "basic";
}

type Name = keyof ClamParameters;

const DEFAULTS: ClamParameters = {
  seg_level: -1,
  sthresh: 8,
  mthresh: 7,
  close: 4,
  use_otsu: false,
  keep_ids: [],
  exclude_ids: [],
  a_t: 100,
  a_h: 16,
  max_n_holes: 8,
  vis_level: -1,
  line_thickness: 250,
  white_thresh: 5,
  black_thresh: 50,
  use_padding: true,
  contour_fn: "four_pt",
};

const BIOPSY = { sthresh: 15, mthresh: 11, close: 2, a_h: 1, max_n_holes: 2 };

const PRESETS: Readonly<Record<string, Partial<ClamParameters>>> = {
  default: {},
  tcga: { a_t: 16, a_h: 4, line_thickness: 100 },
  bwh_resection: { sthresh: 15, mthresh: 11, line_thickness: 150 },
  bwh_biopsy: { ...BIOPSY, a_t: 1, line_thickness: 50 },
  manta_bwh_biopsy: { ...BIOPSY, a_t: 8 },
};

export const CLAM_PARAMETERS = Object.keys(DEFAULTS) as Name[];

/** Later layers win, and the defaults lie under all. */
export function resolveClamParameters(
  ...layers: readonly Partial<ClamParameters>[]
): ClamParameters {
  const pick = (value: unknown, name: string): unknown =>
    layers.map((layer) => layer[name as Name]).findLast((own) => own !== undefined) ?? value;
  const parameters = mapValues({ ...DEFAULTS }, pick) as unknown as ClamParameters;
  for (const name of ["seg_level", "vis_level"] as const) checkInteger(name, parameters[name], -1);
  for (const name of ["sthresh", "mthresh", "close"] as const)
    checkInteger(name, parameters[name], 0, 255);
  for (const name of ["max_n_holes", "line_thickness"] as const)
    checkInteger(name, parameters[name], 0);
  for (const id of [...parameters.keep_ids, ...parameters.exclude_ids])
    checkInteger("A region's id", id, 0);
  checkChoice("contour_fn", parameters.contour_fn, ["four_pt", "four_pt_hard", "center", "basic"]);
  if (parameters.mthresh % 2 === 0)
    throw new HistoloomError("invalid-argument", `mthresh must be odd, not ${parameters.mthresh}.`);
  return parameters;
}

function cellOf(row: TableRow, name: Name): unknown {
  const [text, usual] = [row.text(name), DEFAULTS[name]];
  if (isMissing(text)) return undefined;
  if (typeof usual === "number") return row.number(name);
  if (typeof usual === "string") return text.toLowerCase();
  if (typeof usual === "object")
    return /^none$/i.test(text)
      ? []
      : text
          .split(/[,;\s]+/)
          .filter(Boolean)
          .map(Number);
  if (/^(true|false|[01](\.0)?)$/i.test(text)) return /^[t1]/i.test(text);
  throw new HistoloomError("invalid-argument", `${name} must be TRUE or FALSE, not ${text}.`);
}

/** Those that a row gives. Blank cells give none. */
export function parametersInRow(file: string, row: TableRow): Partial<ClamParameters> {
  try {
    const given = Object.fromEntries(CLAM_PARAMETERS.map((name) => [name, cellOf(row, name)]));
    resolveClamParameters(given);
    return given;
  } catch (cause) {
    if (messageOf(cause).includes(file)) throw cause;
    throw new HistoloomError("corrupt", `${file}, line ${row.line}: ${messageOf(cause)}`, {
      cause,
    });
  }
}

/** @param preset A table of one row, here or in `presets`, or the name of one of CLAM's own. */
export async function readClamPreset(preset: string): Promise<Partial<ClamParameters>> {
  const name = preset.replace(/\.csv$/, "");
  const location = (await isPresent(preset)) ? preset : join("presets", `${name}.csv`);
  if (!(await isPresent(location))) {
    checkChoice("A preset that is no file", name, Object.keys(PRESETS));
    return PRESETS[name];
  }
  const table = await readTable(location, [CLAM_PARAMETERS]);
  if (table.rows.length === 1) return parametersInRow(table.name, table.rows[0]);
  throw new HistoloomError(
    "corrupt",
    `${table.name} has ${table.rows.length} rows. A preset has one.`,
  );
}

export function cellsOf(parameters: ClamParameters): Record<Name, string | number> {
  return mapValues({ ...parameters }, (value) => {
    if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
    return typeof value === "object" ? value.join() || "none" : value;
  }) as Record<Name, string | number>;
}

export function formatClamPreset(parameters: Partial<ClamParameters>): string {
  return formatCsv([cellsOf(resolveClamParameters(parameters))], CLAM_PARAMETERS);
}
