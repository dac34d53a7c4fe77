// A per-patient table joined with the groups, and an account of who was left out.

import { HistoloomError } from "../core/errors.ts";
import type { Table } from "../formats/table.ts";
import type { TableRow } from "../formats/table-rows.ts";
import { type Groups, rowsByPatient } from "./groups.ts";
import { PIXEL_SIZE } from "./layout.ts";

export interface Cohort {
  readonly patients: readonly {
    readonly row: TableRow;
    readonly group: string;
    readonly panel: string;
  }[];
  readonly mpp: number | undefined;
  readonly warnings: readonly string[];
}

function pixelSizeOf(table: Table): number | undefined {
  const sizes = [...new Set(table.rows.map((row) => row.number(PIXEL_SIZE)))];
  if (sizes.length <= 1) return sizes[0] || undefined;
  const message = `${table.name} mixes pixel sizes (${sizes.join(", ")} µm). Make it in one run of histoloom nuclei patients, with --to-mpp.`;
  throw new HistoloomError("corrupt", message);
}

export function joinGroups(table: Table, { name, labels, members }: Groups): Cohort {
  const rows = rowsByPatient(table, table.columns);
  const patients = [...rows].flatMap(([id, row]) => {
    const member = members.get(id);
    return member && labels.includes(member.group) ? { row, ...member } : [];
  });
  const absent = labels.find((label) => !patients.some(({ group }) => group === label));
  if (absent !== undefined) {
    const [measured] = rows.keys();
    const [listed] = [...members].filter(([, { group }]) => group === absent).map(([id]) => id);
    const message = `No patient of group ${absent} in ${name}, such as ${listed}, is in ${table.name}, which ${measured ? `has ids such as ${measured}` : "is empty"}. Check the ids, and --id-length of histoloom nuclei patients.`;
    throw new HistoloomError("corrupt", message);
  }
  const leftOut = (
    ids: Iterable<string>,
    applies: (id: string) => boolean,
    reason: string,
  ): string[] => {
    const named = [...ids].filter(applies);
    return named.length === 0 ? [] : [`Patients left out, as they ${reason}: ${named.join(", ")}.`];
  };
  const hasNoGroup = (id: string): boolean => {
    const group = members.get(id)?.group;
    return group !== undefined && !labels.includes(group);
  };
  const warnings = [
    ...leftOut(rows.keys(), (id) => !members.has(id), `are missing from the groups table ${name}`),
    ...leftOut(rows.keys(), hasNoGroup, `are neither ${labels.join(" nor ")} in ${name}`),
    ...leftOut(members.keys(), (id) => !rows.has(id), `are in ${name} but have no measurements`),
  ];
  return { patients, mpp: pixelSizeOf(table), warnings };
}
