// Editing a text: a configuration file, an item, or the server's INI file.

import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { TextDocument } from "../src/catalogue/documents.ts";
import { type Syntax, syntaxOf } from "../src/catalogue/syntax.ts";
import { send, useJson } from "./api.ts";
import type { Editor, Fault } from "./editor.ts";
import { Notice, Outcome } from "./forms.tsx";
import { useAction, useWindowEvent } from "./hooks.ts";
import { queryOf } from "./routes.ts";
import "./text-editor.css";

const INI = "api/v1/large_image/config";

/** What has been typed and not saved, by address, so that following a link loses nothing. */
const drafts = new Map<string, string>();

function plain(text: string): Blob {
  return new Blob([text], { type: "text/plain" });
}

function loadEditor(): Promise<typeof import("./editor.ts")> {
  return import("./editor.js");
}

async function check(text: string, syntax: Syntax, name: string): Promise<Fault[]> {
  if (syntax === "ini") return send("POST", `${INI}/validate`, plain(text));
  return (await loadEditor()).faultsIn(text, syntax, name);
}

async function reformat(text: string, syntax: Syntax): Promise<string> {
  if (syntax === "ini")
    return (await send<{ text: string }>("POST", `${INI}/format`, plain(text))).text;
  return (await loadEditor()).reformat(text, syntax);
}

interface Props {
  /** Tells its draft from those of other texts, and of other versions. */
  readonly draftKey: string;
  readonly name: string;
  readonly syntax: Syntax;
  readonly text: string;
  readonly button: string;
  readonly children?: ComponentChildren;
  /** Absent if it is read-only. Returns what to say, or nothing if it did not save. */
  onSave?(text: string): Promise<string | undefined>;
}

function TextEditor({ draftKey, name, syntax, text, button, children, onSave }: Props): VNode {
  const [parent, editor] = [useRef<HTMLDivElement>(null), useRef<Editor>(undefined)];
  const [faults, setFaults] = useState<readonly Fault[]>([]);
  const [action, key] = [useAction(), useRef(draftKey)];
  key.current = draftKey;
  useEffect(() => {
    const opened = loadEditor().then(({ openEditor }) => {
      editor.current = openEditor({
        ...{ name, syntax, parent: parent.current ?? new DocumentFragment(), isReadOnly: !onSave },
        text: drafts.get(draftKey) ?? text,
        async check(now) {
          const found = await check(now, syntax, name);
          setFaults(found);
          return found;
        },
        onChange: () => drafts.set(key.current, editor.current?.read() ?? ""),
      });
      return editor.current;
    });
    return () => void opened.then(({ close }) => close());
  }, []);
  useWindowEvent("beforeunload", (event) => drafts.has(draftKey) && event.preventDefault());

  const withValidText = (work: (now: string) => Promise<unknown>) => (): Promise<void> =>
    action.perform(async () => {
      const now = editor.current?.read() ?? text;
      const error = (await check(now, syntax, name)).find(({ level }) => level === "error");
      if (error) throw new Error(`${name}, line ${error.line}: ${error.message}. Mend that first.`);
      return work(now);
    });
  async function save(now: string): Promise<string | undefined> {
    const news = await onSave?.(now);
    if (news) drafts.delete(draftKey);
    return news;
  }
  return (
    <div class="text-editor">
      <div class="code" ref={parent} />
      {faults.slice(0, 5).map(({ line, level, message }) => (
        <p key={line + message} class={`fault ${level}`}>
          Line {line}: {message}
        </p>
      ))}
      <Outcome action={action} />
      <div class="button-row">
        {onSave ? (
          <button
            type="button"
            class="primary"
            disabled={action.isBusy}
            onClick={withValidText(save)}
          >
            {button}
          </button>
        ) : (
          <span class="hint">You may read this, but not change it.</span>
        )}
        {onSave && syntax !== "text" && (
          <button
            type="button"
            onClick={withValidText(async (now) =>
              editor.current?.write(await reformat(now, syntax)),
            )}
          >
            Reformat
          </button>
        )}
        {children}
      </div>
    </div>
  );
}

interface DocumentProps {
  readonly url: string;
  readonly name: string;
  readonly canWrite: boolean;
  /** To start from, where there is no file. */
  readonly template?: string;
}

export function DocumentEditor({
  url,
  name,
  canWrite,
  template = "",
}: DocumentProps): VNode | null {
  const { value: opened, error } = useJson<TextDocument>(url);
  const [saved, setSaved] = useState<TextDocument>();
  const [reverts, setReverts] = useState(0);
  const reverting = useAction();
  const document = saved ?? opened;
  if (document === undefined) return error ? <Notice>{error}</Notice> : null;
  const versioned = url + queryOf({ version: document.version });
  async function save(text: string): Promise<string> {
    setSaved(await send("PUT", versioned, plain(text)));
    return "Saved in the catalogue. Files in the archive are left as they are.";
  }
  async function revert(): Promise<void> {
    if (!confirm(`Stop using the version of ${name} that was saved here?`)) return;
    setSaved(await send("DELETE", versioned));
    setReverts(reverts + 1);
  }
  return (
    <>
      {document.isBehind && (
        <Notice>The file on disk has changed since this version was saved.</Notice>
      )}
      <Outcome action={reverting} />
      <TextEditor
        key={reverts}
        draftKey={versioned}
        name={name}
        syntax={syntaxOf(name) ?? "text"}
        text={document.text ?? template}
        button="Save"
        onSave={canWrite ? save : undefined}
      >
        {canWrite && document.isEdited && (
          <button type="button" onClick={() => reverting.perform(revert)}>
            Go back to the original
          </button>
        )}
      </TextEditor>
    </>
  );
}

export function IniEditor(): VNode | null {
  const { value } = useJson<{ text: string }>(INI);
  async function replace(text: string): Promise<string | undefined> {
    if (
      !confirm("Replace the server's INI file? Open slides are closed, and opened again as needed.")
    )
      return undefined;
    await send("POST", `${INI}/replace`, plain(text));
    return "The server now runs with these settings.";
  }
  if (value === undefined) return null;
  return (
    <TextEditor
      draftKey={INI}
      name="server.ini"
      syntax="ini"
      text={value.text}
      button="Replace and apply"
      onSave={replace}
    />
  );
}
