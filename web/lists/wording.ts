// How values read in a cell.

import type { ListColumn } from "../../src/catalogue/list-schema.ts";
import { textOf } from "../../src/catalogue/values.ts";
import { formatShare } from "../../src/study/figures.ts";

const UNITS = ["B", "kB", "MB", "GB", "TB"];

export function formatSize(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toLocaleString(undefined, { maximumSignificantDigits: 3 })} ${UNITS[power]}`;
}

/** ISO 8601, or DICOM's digits alone. Without a zone it is local, so a day never shifts. */
function parseMoment(text: string, isTime: boolean): Date | undefined {
  const time = isTime && /^(\d\d):?(\d\d)(?::?(\d\d))?(\.\d+)?$/.exec(text);
  const day =
    /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ]?(\d\d):?(\d\d)(?::?(\d\d))?(\.\d+)?(Z|[+-]\d\d:\d\d)?)?$/.exec(
      text,
    );
  const [year, month, date, hour = "00", minute = "00", second = "00", , zone = ""] = time
    ? ["2000", "01", "01", ...time.slice(1)]
    : (day?.slice(1) ?? []);
  const moment = new Date(`${year}-${month}-${date}T${hour}:${minute}:${second}${zone}`);
  return year && !Number.isNaN(moment.getTime()) ? moment : undefined;
}

const MOMENTS: Readonly<Record<string, Intl.DateTimeFormat>> = {
  date: new Intl.DateTimeFormat(undefined, { dateStyle: "medium" }),
  time: new Intl.DateTimeFormat(undefined, { timeStyle: "medium" }),
  datetime: new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" }),
};

export function formatMoment(text: string, format: string = "datetime"): string {
  const moment = parseMoment(text, format === "time");
  return moment ? MOMENTS[format].format(moment) : text;
}

/** What is not of the column's format shows as it is. */
export function formatCell(cell: unknown, { type, value, format }: ListColumn): string {
  if (type === "record" && value === "size") return cell ? formatSize(Number(cell)) : "";
  if (format && format in MOMENTS) return formatMoment(textOf(cell), format);
  if (type === "record" && (value === "created" || value === "updated"))
    return formatMoment(textOf(cell));
  if (typeof cell !== "number") return textOf(cell);
  if (format === "percent") return formatShare(cell);
  return format === "count" ? cell.toLocaleString() : String(cell);
}

export function isNumeric({ type, value, format = "text" }: ListColumn): boolean {
  return type === "record"
    ? value === "size"
    : ["number", "integer", "count", "percent"].includes(format);
}
