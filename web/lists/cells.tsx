import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ListedItem } from "../../src/catalogue/browse.ts";
import { cellOf, headingOf, ruleOf } from "../../src/catalogue/columns.ts";
import { exactTerm } from "../../src/catalogue/filter.ts";
import type { ListColumn } from "../../src/catalogue/list-schema.ts";
import type { Application } from "../../src/catalogue/settings.ts";
import { textOf, valueAt } from "../../src/catalogue/values.ts";
import { FILES } from "../../src/study/results.ts";
import { itemUrl, resultUrl } from "../api.ts";
import { Icon } from "../icons.tsx";
import { ValueInput } from "../metadata/value-input.tsx";
import { TONES } from "../parts.tsx";
import { ableToOpen, itemLink, launch, type Target } from "./links.ts";
import { formatCell } from "./wording.ts";

/** What the cells of one list share. */
export interface CellContext {
  readonly applications: readonly Application[];
  /** Absent in a picker, where a click chooses the row and nothing is edited. */
  targetOf?(item: ListedItem): Target;
  onFilter(term: string): void;
}

interface Props {
  readonly item: ListedItem;
  readonly column: ListColumn;
  readonly context: CellContext;
}

/** The side of the thumbnails that a run stores. */
const STORED_SIDE = 512;

function pictureUrl(
  item: ListedItem,
  name: string,
  width: number,
  height: number,
): string | undefined {
  const [known, scale] = [
    valueAt(item.meta, "image.associatedImages"),
    Math.ceil(devicePixelRatio),
  ];
  const size = `width=${Math.round(width * scale)}&height=${Math.round(height * scale)}`;
  if (!item.isImage) return undefined;
  if (name !== "thumbnail") {
    const isAbsent = Array.isArray(known) && !known.includes(name);
    return isAbsent ? undefined : itemUrl(item, `tiles/images/${encodeURIComponent(name)}?${size}`);
  }
  const isStored = item.results && item.results.status !== "failed" && width * scale <= STORED_SIDE;
  return isStored ? resultUrl(item, FILES.thumbnail) : itemUrl(item, `tiles/thumbnail?${size}`);
}

function Picture({
  item,
  column: { value, width = 160, height = 100 },
}: Omit<Props, "context">): VNode {
  const [broken, setBroken] = useState<string>();
  const url = pictureUrl(item, value, width, height);
  // The room is kept before the picture has come, so that rows do not jump.
  return url === undefined || url === broken ? (
    <span />
  ) : (
    <img
      class="picture"
      {...{ width, height }}
      loading="lazy"
      src={url}
      alt={`${value} of ${item.name}`}
      onError={() => setBroken(url)}
    />
  );
}

function Controls({ item, context }: Omit<Props, "column">): VNode {
  return (
    <span class="controls">
      <a class="icon-button" href={itemLink(item)} title="View" aria-label={`View ${item.name}`}>
        <Icon name="view" />
      </a>
      {item.size > 0 && (
        <a
          class="icon-button"
          href={itemUrl(item, "download")}
          download
          title="Download"
          aria-label={`Download ${item.name}`}
        >
          <Icon name="download" />
        </a>
      )}
      {ableToOpen(item, context.applications).map((application) => {
        const title = `Open in ${application.name}`;
        return (
          <a key={title} class="icon-button" {...launch(application, item)} title={title}>
            <Icon name="external" />
          </a>
        );
      })}
    </span>
  );
}

function Text({ item, column }: Omit<Props, "context">): VNode {
  const text = formatCell(
    cellOf(item, column) ?? (column.edit ? column.default : undefined),
    column,
  );
  if (column.format === "category" && text !== "") {
    const tone = column.value.startsWith("results.") ? TONES[text] : undefined;
    return <span class={`status ${tone ?? "neutral"}`}>{text}</span>;
  }
  if (column.format !== "text" && column.value !== "name") return <span>{text}</span>;
  return (
    <span>
      {text.split(/(?<=[._])/).flatMap((part, i) => (i > 0 ? [<wbr key={i} />, part] : part))}
    </span>
  );
}

export function Cell({ item, column, context }: Props): VNode {
  const { type, value, label, edit, format } = column;
  const [cell, target] = [cellOf(item, column), context.targetOf?.(item)];
  const isName = type === "record" && value === "name";
  let content =
    type === "image" ? <Picture {...{ item, column }} /> : <Text {...{ item, column }} />;
  if (type === "record" && value === "controls") content = <Controls {...{ item, context }} />;
  else if (type === "metadata" && edit && item.canWrite && target) {
    const name = `${headingOf(column)} of ${item.name}`;
    content = <ValueInput itemId={item._id} rule={ruleOf(column)} value={cell} name={name} />;
  } else if (target && (type === "image" || cell !== undefined)) {
    content = (
      <a
        class={isName ? "row-link item-name" : "row-link"}
        {...target}
        tabIndex={type === "image" ? -1 : undefined}
      >
        {content}
      </a>
    );
  }
  const offersFilter =
    type === "metadata" &&
    format !== "count" &&
    textOf(cell) !== "" &&
    !value.startsWith("_count.");
  return (
    <div class="cell">
      {label && <span class="cell-label">{label}</span>}
      {content}
      {offersFilter && (
        <button
          type="button"
          class="icon-button cell-filter"
          tabIndex={-1}
          title="Show only this value"
          onClick={() => context.onFilter(exactTerm(value, cell))}
        >
          <Icon name="filter" />
        </button>
      )}
    </div>
  );
}
