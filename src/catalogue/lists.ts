// Which list a folder shows, and what it looks like where the configuration is silent.

import { ARTEFACTS, LAYERS } from "../study/results.ts";
import type { EnteredKey } from "./entered-keys.ts";
import {
  type ListColumn,
  type ListConfig,
  type ListShape,
  MAX_COLUMNS,
  type SortKey,
} from "./list-schema.ts";
import type { Person } from "./people.ts";
import { extraImagesFor, type SiteSettings } from "./settings.ts";

export interface ItemList extends ListShape {
  /** Absent for `itemList` and `itemListDialog`. */
  readonly name?: string;
  readonly columns: ListColumn[];
}

export interface ListContext {
  readonly person: Person;
  readonly settings: SiteSettings;
  readonly hasResults: boolean;
  readonly hasEdits: boolean;
  readonly servesStudy: boolean;
}

export interface ListChoice {
  readonly namedList?: string;
  /** For a picker. */
  readonly dialog?: boolean;
}

const WORST_FIRST: SortKey[] = [{ type: "metadata", value: "results.severity", dir: "up" }];

function record(value: string): ListColumn {
  return { type: "record", value };
}

function result(key: string, title: string, format: ListColumn["format"]): ListColumn {
  return { type: "metadata", value: `results.${key}`, title, format };
}

const STATUS = result("status", "Status", "category");
const VERDICT = result("verdict", "Verdict", "category");

const SMALL_PICTURE: ListColumn = { type: "image", value: "thumbnail", width: 96, height: 60 };

/** Offered wherever there are results. */
const STUDY_LISTS: Readonly<Record<string, ListShape>> = {
  cards: {
    layout: { mode: "cards", flatten: true },
    columns: [record("name"), STATUS, VERDICT],
    defaultSort: WORST_FIRST,
  },
  results: {
    layout: { flatten: true },
    columns: [
      SMALL_PICTURE,
      record("name"),
      STATUS,
      VERDICT,
      result("tissue_mm2", "Tissue, mm²", "number"),
      ...ARTEFACTS.map((artefact) => result(artefact, LAYERS[artefact].label, "percent")),
      result("patches", "Patches", "count"),
      result("nuclei", "Nuclei", "count"),
      record("controls"),
    ],
    defaultSort: WORST_FIRST,
  },
};

/** Offered once anyone has entered metadata. `withKeys` gives it its other columns. */
const METADATA_LIST: ListShape = {
  layout: { flatten: true },
  columns: [SMALL_PICTURE, record("name")],
};

export function showsEnteredKeys({ columns }: ItemList): boolean {
  return columns === METADATA_LIST.columns;
}

export function withKeys(list: ItemList, keys: readonly EnteredKey[]): ItemList {
  const added = keys.map((key): ListColumn => ({ type: "metadata", ...key }));
  return { ...list, columns: [...list.columns, ...added].slice(0, MAX_COLUMNS) };
}

function usualColumns(
  { person, settings, hasResults }: ListContext,
  isDialog: boolean,
): ListColumn[] {
  const images = settings["large_image.show_thumbnails"]
    ? ["thumbnail", ...extraImagesFor(person, settings)]
    : [];
  return [
    ...images.map((value): ListColumn => ({ type: "image", value })),
    record("name"),
    ...(hasResults ? [STATUS] : []),
    ...["updated", "size", ...(isDialog ? [] : ["controls"])].map(record),
  ];
}

export function namedListsOf(
  config: ListConfig,
  { hasResults, hasEdits }: ListContext,
): Map<string, ListShape> {
  return new Map(
    Object.entries({
      ...(hasResults && STUDY_LISTS),
      ...(hasEdits && { metadata: METADATA_LIST }),
      ...config.namedItemLists,
    }),
  );
}

export function chooseList(config: ListConfig, choice: ListChoice, context: ListContext): ItemList {
  const isDialog = choice.dialog === true;
  const usualName = context.servesStudy && !config.itemList ? "cards" : undefined;
  const name = choice.namedList ?? config.defaultItemList ?? usualName;
  const named =
    isDialog || name === undefined ? undefined : namedListsOf(config, context).get(name);
  const shape = named ?? (isDialog ? config.itemListDialog : config.itemList);
  return {
    ...shape,
    name: named && name,
    columns: shape?.columns?.length ? shape.columns : usualColumns(context, isDialog),
  };
}

export function allListsOf({ itemList, itemListDialog, namedItemLists }: ListConfig): ListShape[] {
  return [itemList, itemListDialog, ...Object.values(namedItemLists)].flatMap((list) => list ?? []);
}
