// The entries of a header that survive conversion, and the form that each must have.

import { HistoloomError } from "../core/errors.ts";
import type { VolumeStream } from "../formats/volume.ts";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const TIME = /^([01]\d|2[0-3])[0-5]\d([0-5]\d|60)(\.\d+)?$/;

type Rule = readonly [expected: string, holds: (value: string, timepoints: number) => boolean];

/** A number, or several in brackets. */
function itemsOf(value: string): string[] {
  return (
    /^\[(.*)\]$/
      .exec(value)?.[1]
      .split(",")
      .map((item) => item.trim()) ?? [value]
  );
}

/** As 2002-03-04, or undefined if there is no such day. */
function isoDateOf(value: string): string | undefined {
  const date = value.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3");
  return date !== value && new Date(date).toJSON()?.startsWith(date) ? date : undefined;
}

const matching = (expected: string, pattern: RegExp): Rule => [
  expected,
  (value) => pattern.test(value),
];
const text = (length: number): Rule => [
  `at most ${length} characters`,
  (value) => value.length <= length,
];
const perTimepoint = (item: string, pattern: RegExp): Rule => [
  `one ${item} for each time point`,
  (value, count) =>
    value.split(/\s+/).length === count && value.split(/\s+/).every((own) => pattern.test(own)),
];
const ONE_NUMBER = matching("a number", NUMBER);
const NUMBERS: Rule = [
  "a number, or a list such as [40, 300]",
  (value) => itemsOf(value).every((item) => NUMBER.test(item)),
];
const DATE: Rule = ["a date as YYYYMMDD", (value) => isoDateOf(value) !== undefined];
const UID = matching("at most 64 digits and dots", /^[\d.]{1,64}$/);

const RULES: Readonly<Record<string, Rule>> = {
  Laterality: text(128),
  SliceThickness: ONE_NUMBER,
  t0: ONE_NUMBER,
  t1: ONE_NUMBER,
  SmallestImagePixelValue: ONE_NUMBER,
  LargestImagePixelValue: ONE_NUMBER,
  WindowCenter: NUMBERS,
  WindowWidth: NUMBERS,
  Exposures: perTimepoint("number", NUMBER),
  ContentTimes: perTimepoint("time as HHMMSS", TIME),
};

const PATIENT_RULES = {
  PatientID: text(64),
  PatientName: text(324),
  PatientBirthDate: DATE,
  PatientAge: matching("three digits and D, W, M or Y", /^\d{3}[DWMY]$/),
  PatientSex: matching("M, F or O", /^[MFO]$/),
  StudyDate: DATE,
  StudyInstanceUID: UID,
  SeriesInstanceUID: UID,
  StudyDescription: text(64),
  SeriesDescription: text(64),
} as const satisfies Record<string, Rule>;

/** Null where the file has none. Dates are as 2002-03-04. */
export type PatientFields = Readonly<
  Record<
    | `patient_${"id" | "name" | "birth_date" | "age" | "sex"}`
    | `${"study" | "series"}_${"instance_uid" | "description"}`
    | "study_date",
    string | null
  >
>;

/** @throws {HistoloomError} if one of them is malformed. */
export function keptFields(
  name: string,
  { fields, size }: VolumeStream,
  patientFields: boolean = false,
): Map<string, string> {
  const refuse = (fault: string): never => {
    throw new HistoloomError("corrupt", `In ${name}, ${fault}. Mend the entry, or remove it.`);
  };
  const kept = new Map<string, string>();
  for (const [key, [expected, holds]] of Object.entries({
    ...RULES,
    ...(patientFields && PATIENT_RULES),
  })) {
    const value = fields?.get(key);
    if (!value) continue;
    if (value.length > 10_000 || !holds(value, size[3] ?? 1)) refuse(`${key} must be ${expected}`);
    kept.set(key, value);
  }
  const [centres, widths] = [kept.get("WindowCenter"), kept.get("WindowWidth")];
  if (centres && widths && itemsOf(centres).length !== itemsOf(widths).length)
    refuse("WindowCenter and WindowWidth must be equally long");
  return kept;
}

export function describePatient(fields: ReadonlyMap<string, string>): PatientFields {
  const entries = Object.entries(PATIENT_RULES).map(([key, rule]) => {
    const value = fields.get(key);
    return [
      key.replace(/([a-z])([A-Z])/g, "$1_$2").toLowerCase(),
      (value && rule === DATE ? isoDateOf(value) : value) ?? null,
    ];
  });
  return Object.fromEntries(entries);
}
