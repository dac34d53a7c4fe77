// A page of a folder's items, as its configuration shapes it for one person.

import { messageOf } from "../core/errors.ts";
import { cohortTotals, formatVerdicts } from "../study/figures.ts";
import type { SlideRow } from "../study/table.ts";
import type { Catalogue } from "./catalogue.ts";
import { cellOf, isSortable, parseSort } from "./columns.ts";
import { conditionsOf } from "./conditions.ts";
import { resolveConfig } from "./config.ts";
import { enteredKeysIn } from "./entered-keys.ts";
import { type Folder, rightTo, treeOf } from "./folders.ts";
import { collapse, fieldsOf } from "./grouping.ts";
import type { Selection, Snapshot } from "./item-index.ts";
import { detailsOf, type ItemDetails, readItem, readRows } from "./items.ts";
import { type Field, MAX_SORT_KEYS, readListConfig, type SortKey } from "./list-schema.ts";
import {
  allListsOf,
  chooseList,
  type ItemList,
  type ListChoice,
  namedListsOf,
  showsEnteredKeys,
  withKeys,
} from "./lists.ts";
import { Matcher } from "./patterns.ts";
import type { Person } from "./people.ts";
import { overlay, textOf } from "./values.ts";

export const PAGE_SIZE = 250;

export interface ListQuery extends ListChoice {
  readonly filter?: string;
  /** `type:value:dir,…`, in place of the list's own order. */
  readonly sort?: string;
  /** Whether to take in the subfolders. Default: as the list says. */
  readonly flatten?: boolean;
}

export interface PageQuery extends ListQuery {
  readonly offset?: number;
  readonly limit?: number;
  /** An item's id. The page then starts just before that item, and is empty if the list lacks it. */
  readonly around?: string;
}

export interface ListedItem extends ItemDetails {
  readonly canWrite: boolean;
  /** The positions of the columns whose `only` it fails. */
  readonly hiddenColumns: number[];
}

/** What a query means in one folder for one person. */
export interface ListView {
  readonly list: ItemList;
  readonly namedLists: readonly string[];
  readonly sort: readonly SortKey[];
  readonly isFlat: boolean;
  readonly problems: readonly string[];
}

export interface ListPage extends ListView {
  readonly items: readonly ListedItem[];
  readonly offset: number;
  /** Of items, or of groups, on all pages. */
  readonly total: number;
  /** For cards: the results of all pages, summed up. */
  readonly totals?: readonly (readonly [label: string, value: string])[];
}

const TOTALLED = ["status", "verdict", "tissue_mm2", "patches", "nuclei"].map(
  (key): Field => ({ type: "metadata", value: `results.${key}` }),
);

async function interpret(
  catalogue: Catalogue,
  folder: Folder,
  person: Person,
  query: ListQuery,
): Promise<[ListView, Selection, Field[]]> {
  const { config, problems, sources } = await resolveConfig(catalogue, folder, person);
  const { lists, flaws } = readListConfig(config);
  const context = {
    person,
    settings: catalogue.settings.read(),
    hasResults: catalogue.study !== undefined,
    hasEdits: catalogue.db.value("SELECT 1 FROM edits LIMIT 1") !== undefined,
    servesStudy: catalogue.scanner.servesStudy,
  };
  const chosen = chooseList(lists, query, context);
  const asked = parseSort(query.sort ?? "").slice(0, MAX_SORT_KEYS);
  const sort = asked.length > 0 ? asked : (chosen.defaultSort ?? []);
  const isFlat = query.flatten ?? String(chosen.layout?.flatten ?? false) !== "false";
  const readable = (isFlat ? treeOf(folder) : [folder]).filter((one) => rightTo(one, person));
  const folders = new Set(readable.map(({ id }) => id));
  // A file that names a list's columns thereby says what can be searched in it.
  const isConfigured = allListsOf(lists).some(({ columns }) => columns === chosen.columns);
  const needsKeys = showsEnteredKeys(chosen) || (!isConfigured && query.filter?.includes(":"));
  const keys = needsKeys ? await enteredKeysIn(catalogue.index, folders, lists.itemMetadata) : [];
  const list = showsEnteredKeys(chosen) ? withKeys(chosen, keys) : chosen;
  const conditions = conditionsOf(query.filter ?? "", list.columns, [
    ...allListsOf(lists).flatMap(({ group }) => group?.keys ?? []),
    ...keys.map(({ value }) => value),
  ]);
  const ignored = flaws
    .slice(0, 5)
    .map(
      ({ path, message }) => `${sources.join(" or ")}: ${path.join(".")} is ignored (${message}).`,
    );
  const namedLists = [...namedListsOf(lists, context).keys()];
  return [
    { list, namedLists, sort, isFlat, problems: [...problems, ...ignored] },
    { folders, conditions, sort },
    [...sort, ...conditions.flatMap(({ tests }) => tests.map(({ field }) => field))],
  ];
}

/** Returns what went wrong. A cell whose pattern cannot be tried stays in view. */
function hideCells(items: readonly ListedItem[], { columns }: ItemList): string[] {
  const matcher = new Matcher();
  const problems = new Set<string>();
  for (const [position, { only = [] }] of columns.entries()) {
    try {
      const found = only.flatMap(({ match, ...field }) => {
        const texts = items.map((item) => textOf(cellOf(item, field)));
        return match === undefined ? [] : [matcher.findIn(texts, match, true)];
      });
      for (const [i, item] of items.entries())
        if (!found.every((matches) => matches[i])) item.hiddenColumns.push(position);
    } catch (error) {
      problems.add(messageOf(error));
    }
  }
  return [...problems];
}

function totalsOf(snapshot: Snapshot, rows: Int32Array): ListPage["totals"] {
  const fields = TOTALLED.map((field) => snapshot.field(field));
  const results = Array.from(rows, (row) => {
    const [status, verdict, tissue_mm2, patches, nuclei] = fields.map(
      (own) => own.values[own.codes[row]] ?? null,
    );
    return { status, verdict, tissue_mm2, patches, nuclei } as SlideRow;
  });
  const measured = results.filter(({ status }) => status !== null);
  return [...cohortTotals(measured), ["Verdicts", formatVerdicts(measured)]];
}

export async function browse(
  catalogue: Catalogue,
  folder: Folder,
  person: Person,
  query: PageQuery = {},
): Promise<ListPage> {
  const [view, selection, fields] = await interpret(catalogue, folder, person, query);
  const { db, index, folders } = catalogue;
  const { list, sort } = view;
  const grouping = list.group?.keys.length ? list.group : undefined;
  const hasTotals = list.layout?.mode === "cards" && query.around === undefined;
  const wanted = [
    ...fields,
    ...(grouping ? fieldsOf(grouping) : []),
    ...(hasTotals ? TOTALLED : []),
  ];
  // Not awaited: by the time that a filter is typed, its fields are ready.
  index.with(list.columns.filter(isSortable) as Field[], () => {}).catch(() => {});
  return index.with(wanted, (snapshot) => {
    const selected = snapshot.select(selection);
    const groups = grouping && collapse(snapshot, selected, grouping, sort[0]);
    const rows = groups?.rows ?? selected;
    const position =
      query.around === undefined ? undefined : rows.indexOf(readItem(db, query.around).row);
    const offset = position === undefined ? (query.offset ?? 0) : Math.max(0, position - 1);
    const shown = position === -1 ? [] : rows.subarray(offset, offset + (query.limit ?? PAGE_SIZE));
    const foldersById = folders.byId;
    const items = readRows(db, [...shown]).map((record): ListedItem => {
      const [item, own] = [detailsOf(record), foldersById.get(record.folder)];
      return {
        ...item,
        meta: groups ? overlay(item.meta, groups.metaOf(record.row)) : item.meta,
        canWrite: own !== undefined && rightTo(own, person) === "write",
        hiddenColumns: [],
      };
    });
    const problems = [...view.problems, ...hideCells(items, list)];
    const totals = hasTotals ? totalsOf(snapshot, selected) : undefined;
    return { ...view, items, offset, total: rows.length, totals, problems };
  });
}

/** The rows of all the items that a list's filter leaves, in its order and ungrouped. */
export async function selectRows(
  catalogue: Catalogue,
  folder: Folder,
  person: Person,
  query: ListQuery,
): Promise<number[]> {
  const [, selection, fields] = await interpret(catalogue, folder, person, query);
  return catalogue.index.with(fields, (snapshot) => [...snapshot.select(selection)]);
}
