// One value of an item, which is saved as soon as the server finds it valid.

import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { ItemDetails } from "../../src/catalogue/items.ts";
import type { Rule } from "../../src/catalogue/list-schema.ts";
import { parseInput, textOf, valueAt } from "../../src/catalogue/values.ts";
import { messageOf } from "../../src/core/errors.ts";
import { getJson, isConflict, itemUrl, send } from "../api.ts";
import { usePause, useWindowEvent } from "../hooks.ts";
import "./metadata.css";

interface Props {
  readonly itemId: string;
  /** Its `value` is the key. Without a rule, the input holds the item's description. */
  readonly rule?: Rule;
  readonly value: unknown;
  /** For screen readers. */
  readonly name: string;
  onSaved?(): void;
}

interface Trouble {
  readonly message: string;
  readonly isConflict: boolean;
}

const TYPING_MS = 600;

/** The server turns text into a number where a rule says so. Otherwise a value keeps its kind. */
function typedValueOf(text: string, rule: Rule | undefined, stored: unknown): unknown {
  const choice = rule?.enum?.find((one) => textOf(one) === text);
  const staysText =
    rule === undefined || rule.type !== undefined || typeof (stored ?? "") === "string";
  if (typeof stored === "boolean" && /^(true|false)$/.test(text)) return text === "true";
  return choice ?? (staysText ? text : parseInput(text));
}

export function ValueInput({ itemId, rule, value, name, onSaved }: Props): VNode {
  /** What has been typed and is not yet stored. */
  const [draft, setDraft] = useState<string>();
  const [stored, setStored] = useState({ value, isFresh: false });
  const [trouble, setTrouble] = useState<Trouble>();
  const state = useRef({ value, draft, sent: draft, queue: Promise.resolve() }).current;
  const read = (item: ItemDetails): unknown =>
    rule ? valueAt(item.meta, rule.value) : item.description;

  function type(text: string | undefined): void {
    state.draft = text;
    setDraft(text);
  }
  function adopt(now: unknown, isFresh: boolean = false): void {
    state.value = now;
    setStored({ value: now, isFresh });
    setTrouble(undefined);
  }
  async function store(): Promise<void> {
    const text = state.draft;
    if (text === undefined || text === state.sent) return;
    state.sent = text;
    const change = {
      value: typedValueOf(text.trim(), rule, state.value),
      was: state.value ?? null,
    };
    const edit = rule ? { meta: { [rule.value]: change } } : { description: change };
    try {
      adopt(read(await send("PATCH", itemUrl({ _id: itemId }, "metadata"), edit)), true);
      onSaved?.();
    } catch (error) {
      state.sent = undefined;
      setTrouble({ message: messageOf(error), isConflict: isConflict(error) });
    }
  }
  /** One at a time, as each names the value that the last one stored. */
  function save(): Promise<void> {
    state.queue = state.queue.then(store);
    return state.queue;
  }
  const isSaved = (): boolean => state.draft === undefined || state.draft === state.sent;
  async function finish(): Promise<void> {
    await save();
    if (!isSaved()) return;
    type(undefined);
    state.sent = undefined;
  }
  async function settle(keepsMine: boolean): Promise<void> {
    adopt(read(await getJson(`api/v1/item/${itemId}`)));
    if (keepsMine) await finish();
    else type(undefined);
  }

  const saveSoon = usePause(save, TYPING_MS);
  useEffect(() => {
    if (state.draft === undefined && textOf(value) !== textOf(state.value)) adopt(value);
  }, [textOf(value)]);
  useEffect(() => () => void save(), []);
  useWindowEvent("beforeunload", (event) => isSaved() || event.preventDefault());

  const text = draft ?? textOf(stored.value ?? rule?.default);
  const isDefault = draft === undefined && stored.value === undefined;
  const shared = {
    class: isDefault ? "unset" : stored.isFresh && !trouble && isSaved() ? "saved" : "",
    value: text,
    title: rule?.description,
    "aria-label": name,
    "aria-invalid": trouble !== undefined,
  };
  const choices =
    rule?.enum && new Set([...(rule.required ? [] : [""]), ...rule.enum.map(textOf), text]);
  return (
    <span class="value-input">
      {choices ? (
        <select
          {...shared}
          onChange={({ currentTarget }) => {
            type(currentTarget.value);
            finish();
          }}
        >
          {[...choices].map((choice) => (
            <option key={choice} value={choice}>
              {choice}
            </option>
          ))}
        </select>
      ) : (
        <input
          {...shared}
          type="text"
          size={rule?.type === "number" || rule?.type === "integer" ? 4 : 14}
          placeholder={rule?.description}
          onInput={({ currentTarget }) => {
            type(currentTarget.value);
            saveSoon();
          }}
          onBlur={finish}
          onKeyDown={({ key }) => key === "Enter" && finish()}
        />
      )}
      {trouble && (
        <span class="trouble" role="alert">
          {trouble.message}
          {trouble.isConflict &&
            [true, false].map((keepsMine) => (
              <button
                key={keepsMine}
                type="button"
                class="text-button"
                onClick={() => settle(keepsMine)}
              >
                {keepsMine ? "Keep mine" : "Take theirs"}
              </button>
            ))}
        </span>
      )}
    </span>
  );
}
