// The parts that a folder's page and a picker both have.

import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { ListPage } from "../../src/catalogue/browse.ts";
import { counted } from "../../src/core/words.ts";
import type { FolderName, OpenFolder } from "../../src/server/folder-routes.ts";
import { formatCount } from "../../src/study/figures.ts";
import { useJson } from "../api.ts";
import { usePause } from "../hooks.ts";
import { Icon } from "../icons.tsx";
import { queryOf } from "../routes.ts";
import { folderLink } from "./links.ts";

const TYPING_MS = 200;
const PAGE_SIZE = 250;

const FILTER_HELP = `All terms must hold.
abc or 'a b': part of any value
"abc": a whole value
stain:PAS,HE: either, in that column
-abc: not`;

interface FolderProps {
  readonly folder: OpenFolder;
  /** In a picker, in place of following the link. */
  onOpen?(id: string): void;
}

function linkProps({ _id }: FolderName, onOpen: FolderProps["onOpen"]): object {
  const onClick = (event: Event): void => {
    event.preventDefault();
    onOpen?.(_id);
  };
  return { href: folderLink(_id), onClick: onOpen && onClick };
}

/** @param props With `leaf`, the folder is the last link, and that follows it. */
export function Trail({ folder, onOpen, leaf }: FolderProps & { leaf?: string }): VNode {
  return (
    <nav class="trail" aria-label="Folders above">
      {[...folder.ancestors, ...(leaf ? [folder] : [])].map((one) => (
        <a key={one._id} {...linkProps(one, onOpen)}>
          {one.name}
        </a>
      ))}
      <h1>{leaf ?? folder.name}</h1>
    </nav>
  );
}

export function Subfolders({ folder, onOpen }: FolderProps): VNode | null {
  const [search, setSearch] = useState("");
  const found = useJson<OpenFolder>(
    search ? `api/v1/folder/${folder._id}${queryOf({ search })}` : undefined,
  );
  const { folders, folderCount } = (search && found.latest) || folder;
  if (folder.folderCount === 0) return null;
  return (
    <nav class="subfolders" aria-label="Subfolders">
      {folder.folderCount > 24 && (
        <input
          type="search"
          placeholder={`Find among ${formatCount(folder.folderCount)} folders`}
          aria-label="Find a folder"
          value={search}
          onInput={({ currentTarget }) => setSearch(currentTarget.value)}
        />
      )}
      {folders.map((one) => (
        <a key={one._id} {...linkProps(one, onOpen)}>
          <Icon name="folder" />
          {one.name}
        </a>
      ))}
      {folderCount > folders.length && (
        <span class="hint">and {formatCount(folderCount - folders.length)} more</span>
      )}
    </nav>
  );
}

export function FilterBox({
  filter = "",
  onChange,
}: {
  filter?: string;
  onChange(filter?: string): void;
}): VNode {
  const [text, setText] = useState(filter);
  const sent = useRef(filter);
  const send = usePause(() => {
    sent.current = text;
    onChange(text || undefined);
  }, TYPING_MS);
  useEffect(() => {
    // What comes back from typing must not undo what has been typed since.
    if (filter !== sent.current) setText(filter);
    sent.current = filter;
  }, [filter]);
  return (
    <input
      type="search"
      class="filter-box"
      placeholder="Filter"
      aria-label="Filter"
      title={FILTER_HELP}
      value={text}
      onInput={({ currentTarget }) => {
        setText(currentTarget.value);
        send();
      }}
      onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
    />
  );
}

export function withTerm(filter: string | undefined, term: string): string {
  return filter?.includes(term) ? filter : `${filter ?? ""} ${term}`.trim();
}

export function countOf({ total, list }: ListPage): string {
  return counted(total, list.group?.keys.length ? "group" : "item");
}

export function Pages({
  page,
  onTurn,
}: {
  page: ListPage;
  onTurn(offset?: number): void;
}): VNode | null {
  const { offset, total, items } = page;
  if (offset === 0 && total <= items.length) return null;
  return (
    <nav class="button-row pages" aria-label="Pages">
      <button
        type="button"
        disabled={offset === 0}
        onClick={() => onTurn(Math.max(0, Math.min(offset, total) - PAGE_SIZE) || undefined)}
      >
        Previous
      </button>
      {formatCount(Math.min(offset + 1, total))}–
      {formatCount(Math.min(offset + items.length, total))} of {formatCount(total)}
      <button
        type="button"
        disabled={offset + items.length >= total}
        onClick={() => onTurn(offset + PAGE_SIZE)}
      >
        Next
      </button>
    </nav>
  );
}
