// A page of items as a table or a grid.

import type { VNode } from "preact";
import type { ListedItem, ListPage } from "../../src/catalogue/browse.ts";
import { headingOf, isSortable, sortedBy } from "../../src/catalogue/columns.ts";
import type { ListColumn, SortKey } from "../../src/catalogue/list-schema.ts";
import { Cell, type CellContext } from "./cells.tsx";
import { isNumeric } from "./wording.ts";

interface Props {
  readonly page: ListPage;
  readonly context: CellContext;
  /** In a picker: the box that stands before each item. */
  chooser?(item: ListedItem): VNode | false;
  onSort(keys: readonly SortKey[]): void;
}

/** With their positions. Pictures need no room where no item is an image. */
function columnsOf({ list, items }: ListPage): [number, ListColumn][] {
  const hasImages = items.some(({ isImage }) => isImage);
  return [...list.columns.entries()].filter(([, { type }]) => type !== "image" || hasImages);
}

function directionOf(
  { sort: [lead] }: ListPage,
  { type, value }: ListColumn,
): "ascending" | "descending" | undefined {
  if (lead?.type !== type || lead.value !== value) return undefined;
  return lead.dir === "down" ? "ascending" : "descending";
}

function Heading({
  page,
  column,
  onSort,
}: Pick<Props, "page" | "onSort"> & { column: ListColumn }): VNode {
  if (!isSortable(column)) return <span>{headingOf(column)}</span>;
  return (
    <button
      type="button"
      class={`sorter ${directionOf(page, column) ?? ""}`}
      title={column.description}
      onClick={() => onSort(sortedBy(page.sort, column))}
    >
      {headingOf(column)}
    </button>
  );
}

/** A click on a row's blank space does what its link, or in a picker its box, does. */
function forwardClick({ target, currentTarget }: MouseEvent): void {
  if (
    (target as Element).closest("a, button, input, select, .value-input") ||
    String(getSelection())
  )
    return;
  (currentTarget as Element).querySelector<HTMLElement>(".chooser, .row-link")?.click();
}

function kindOf(column: ListColumn): string {
  if (column.type === "image" || column.value === "controls") return "snug";
  return isNumeric(column) ? "numeric" : "";
}

function Table({ page, context, chooser, onSort }: Props): VNode {
  const columns = columnsOf(page);
  return (
    <div class="item-table">
      <table>
        <thead>
          <tr>
            {chooser && <td class="snug" />}
            {columns.map(([i, column]) => (
              <th key={i} class={kindOf(column)} aria-sort={directionOf(page, column)}>
                <Heading {...{ page, column, onSort }} />
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {page.items.map((item) => (
            <tr
              key={item._id}
              title={page.isFlat && !page.list.group ? item.path : undefined}
              onClick={forwardClick}
            >
              {chooser && <td>{chooser(item)}</td>}
              {columns.map(([i, column]) => (
                <td key={`${i} ${column.value}`} class={kindOf(column)}>
                  {!item.hiddenColumns.includes(i) && <Cell {...{ item, column, context }} />}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Grid({ page, context, chooser, onSort }: Props): VNode {
  const columns = columnsOf(page);
  const { "max-width": maxWidth = 250, "min-width": minWidth } = page.list.layout ?? {};
  const width = `${Math.max(maxWidth, minWidth ?? 0)}px`;
  return (
    <>
      <div class="grid-sorters">
        Sort by
        {columns
          .filter(([, column]) => isSortable(column))
          .map(([i, column]) => (
            <Heading key={i} {...{ page, column, onSort }} />
          ))}
      </div>
      <ul class="item-grid">
        {page.items.map((item) => (
          // biome-ignore lint/a11y/useKeyWithClickEvents: its links take the keyboard.
          <li key={item._id} style={{ width }} onClick={forwardClick}>
            {chooser?.(item)}
            {columns
              .filter(([i]) => !item.hiddenColumns.includes(i))
              .map(([i, column]) => (
                <Cell key={`${i} ${column.value}`} {...{ item, column, context }} />
              ))}
          </li>
        ))}
      </ul>
    </>
  );
}

export function Items(props: Props): VNode {
  return props.page.list.layout?.mode === "grid" ? <Grid {...props} /> : <Table {...props} />;
}
