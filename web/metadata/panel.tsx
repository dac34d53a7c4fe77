// An item's metadata: what people entered, what its file and the study say, and who changed what.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Rule } from "../../src/catalogue/list-schema.ts";
import type { LoggedEdit } from "../../src/catalogue/metadata.ts";
import { leavesOf, parseInput, textOf, valueAt } from "../../src/catalogue/values.ts";
import type { OpenItem } from "../../src/server/item-routes.ts";
import type { MetadataSheet } from "../../src/server/metadata-routes.ts";
import { itemUrl, send, useJson } from "../api.ts";
import { Form, Outcome, Select } from "../forms.tsx";
import { useAction } from "../hooks.ts";
import { Icon } from "../icons.tsx";
import { formatMoment } from "../lists/wording.ts";
import { ValueInput } from "./value-input.tsx";

/** The known keys in their order, then the others. */
function rowsOf({ typed, rules }: MetadataSheet): [Rule, unknown][] {
  const isKnown = (path: string): boolean =>
    rules.some(({ value }) => `${path}.`.startsWith(`${value}.`));
  const known = rules
    .filter(
      ({ hidden, required, value }) => !hidden && (required || valueAt(typed, value) !== undefined),
    )
    .map((rule): [Rule, unknown] => [
      { type: "text", ...rule, default: undefined },
      valueAt(typed, rule.value),
    ]);
  const free = leavesOf(typed).filter(([path]) => !isKnown(path));
  return [...known, ...free.map(([path, value]): [Rule, unknown] => [{ value: path }, value])];
}

interface AdderProps {
  /** The known keys that the item lacks. */
  readonly offered: readonly Rule[];
  onAdd(key: string, value: unknown): Promise<void>;
}

function Adder({ offered, onAdd }: AdderProps): VNode {
  const [known, setKnown] = useState<string | undefined>(offered[0]?.value);
  const rule = offered.find(({ value }) => value === known);
  const initial = textOf(rule?.default);
  return (
    <Form
      button="Add"
      onSubmit={({ key, value }) =>
        onAdd(rule?.value ?? key.trim(), rule ? value : parseInput(value.trim()))
      }
    >
      {offered.length > 0 && (
        <select
          aria-label="Known key"
          value={rule?.value ?? ""}
          onChange={({ currentTarget }) => setKnown(currentTarget.value)}
        >
          {offered.map(({ value, title }) => (
            <option key={value} value={value}>
              {title ?? value}
            </option>
          ))}
          <option value="">Another key…</option>
        </select>
      )}
      {!rule && <input type="text" name="key" aria-label="Key" placeholder="Key" required />}
      {rule?.enum ? (
        <Select
          key={known}
          name="value"
          label="Value"
          initial={initial}
          choices={rule.enum.map((one) => [textOf(one), textOf(one)])}
        />
      ) : (
        <input
          key={known}
          type="text"
          name="value"
          aria-label="Value"
          placeholder={rule?.description ?? "Value"}
          defaultValue={initial}
          required
        />
      )}
    </Form>
  );
}

function History({ edits }: { edits: readonly LoggedEdit[] }): VNode {
  return (
    <details>
      <summary>History</summary>
      <ol class="history">
        {edits.map(({ field, before, after, author, time }) => (
          <li key={time + field}>
            {field.replace(/^meta\./, "")}: {before !== null && <del>{textOf(before)}</del>}{" "}
            {textOf(after)}
            <span class="hint">
              {author}, {formatMoment(time)}
            </span>
          </li>
        ))}
      </ol>
    </details>
  );
}

export function MetadataPanel({ item }: { item: OpenItem }): VNode | null {
  const { value: sheet, reload } = useJson<MetadataSheet>(itemUrl(item, "metadata"));
  const [isAdding, setAdding] = useState(false);
  const removing = useAction();
  if (sheet === undefined) return null;
  const [{ canWrite, _id: itemId }, rows] = [item, rowsOf(sheet)];
  const isHidden = (path: string): boolean =>
    sheet.rules.some(({ hidden, value }) => hidden && value === path);
  const derived = leavesOf(sheet.derived).filter(
    ([path, value]) => value !== null && !isHidden(path),
  );
  const edits = sheet.history.filter(({ field }) => !isHidden(field.replace(/^meta\./, "")));
  async function change(key: string, value: unknown, was: unknown): Promise<void> {
    await send("PATCH", itemUrl(item, "metadata"), {
      meta: { [key]: { value, was: was ?? null } },
    }).finally(reload);
    setAdding(false);
  }
  return (
    <section class="metadata">
      <h2>Metadata</h2>
      <dl>
        {(canWrite || sheet.description) && (
          <div>
            <dt>Description</dt>
            <dd>
              {canWrite ? (
                <ValueInput
                  itemId={itemId}
                  value={sheet.description}
                  name="Description"
                  onSaved={reload}
                />
              ) : (
                sheet.description
              )}
            </dd>
          </div>
        )}
        {rows.map(([rule, value]) => {
          const name = rule.title ?? rule.value;
          return (
            <div key={rule.value} title={rule.description}>
              <dt>{name}</dt>
              <dd>
                {canWrite ? (
                  <ValueInput {...{ itemId, rule, value, name }} onSaved={reload} />
                ) : (
                  textOf(value)
                )}
                {canWrite && !rule.required && (
                  <button
                    type="button"
                    class="icon-button"
                    aria-label={`Delete ${name}`}
                    onClick={() => removing.perform(() => change(rule.value, null, value))}
                  >
                    <Icon name="close" />
                  </button>
                )}
              </dd>
            </div>
          );
        })}
      </dl>
      <Outcome action={removing} />
      {canWrite && (
        <button type="button" class="text-button" onClick={() => setAdding(!isAdding)}>
          {isAdding ? "Cancel" : "Add metadata"}
        </button>
      )}
      {isAdding && (
        <Adder
          offered={sheet.rules.filter(
            ({ hidden, value }) => !hidden && !rows.some(([rule]) => rule.value === value),
          )}
          onAdd={async (key, value) => {
            if (valueAt(sheet.typed, key) !== undefined)
              throw new Error(`${key} has a value already.`);
            await change(key, value, valueAt(sheet.derived, key));
          }}
        />
      )}
      {derived.length > 0 && (
        <details>
          <summary>From the file{item.results && " and the study"}</summary>
          <dl class="derived">
            {derived.map(([path, value]) => (
              <div key={path}>
                <dt>{path}</dt>
                <dd>{textOf(value)}</dd>
              </div>
            ))}
          </dl>
        </details>
      )}
      {edits.length > 0 && <History edits={edits} />}
    </section>
  );
}
