// The code editor, which is a bundle of its own and loads when one is opened.

import "./no-eval.ts";
import { yaml } from "@codemirror/lang-yaml";
import { type Diagnostic, linter, lintGutter } from "@codemirror/lint";
import { basicSetup, EditorView } from "codemirror";
import { isNode, LineCounter } from "yaml";
import { readListConfig } from "../src/catalogue/list-schema.ts";
import type { IniFault as Fault } from "../src/catalogue/server-ini.ts";
import { CONFIG_FILE, type Syntax } from "../src/catalogue/syntax.ts";
import { isMapping } from "../src/catalogue/values.ts";
import { documentOf, parseYaml } from "../src/catalogue/yaml-parser.ts";
import { messageOf } from "../src/core/errors.ts";

export type { Fault };

type Path = readonly (string | number)[];

/** The base of a configuration, and each of its parts for some people. */
function sectionsOf(section: unknown, path: Path = []): [Path, unknown][] {
  if (Array.isArray(section) && section.length === 1) return sectionsOf(section[0], [...path, 0]);
  const inner = ["access", "groups", "users"].flatMap((key) => {
    const parts = isMapping(section) && isMapping(section[key]) ? section[key] : {};
    return Object.entries(parts).flatMap(([name, part]) => sectionsOf(part, [...path, key, name]));
  });
  return [[path, section], ...inner];
}

function flawsInConfig(text: string, value: unknown): Fault[] {
  const lines = new LineCounter();
  const document = documentOf(text, lines);
  function lineOf(path: Path): number {
    const node = document.getIn(path, true);
    if (isNode(node) && node.range) return lines.linePos(node.range[0]).line;
    return path.length > 0 ? lineOf(path.slice(0, -1)) : 1;
  }
  return sectionsOf(value).flatMap(([above, section]) =>
    (isMapping(section) ? readListConfig(section).flaws : []).map(({ path, message }) => ({
      level: "warning",
      line: lineOf([...above, ...path]),
      message: `${path.join(".")} will be ignored: ${message}`,
    })),
  );
}

export function faultsIn(text: string, syntax: Syntax, name: string): Fault[] {
  if (syntax === "yaml") {
    const { value, error } = parseYaml(text);
    if (error) return [{ ...error, level: "error" }];
    return name === CONFIG_FILE ? flawsInConfig(text, value) : [];
  }
  try {
    if (syntax === "json") JSON.parse(text);
    return [];
  } catch (error) {
    const line = Number(
      /line (\d+)/.exec(messageOf(error))?.[1] ?? parseYaml(text).error?.line ?? 1,
    );
    return [{ level: "error", line, message: messageOf(error) }];
  }
}

/** @param text Without errors. YAML keeps its comments. */
export function reformat(text: string, syntax: Syntax): string {
  if (syntax === "json") return `${JSON.stringify(JSON.parse(text), null, 2)}\n`;
  return syntax === "yaml" ? documentOf(text).toString({ lineWidth: 100 }) : text;
}

export interface EditorOptions {
  readonly parent: Element | DocumentFragment;
  readonly text: string;
  readonly syntax: Syntax;
  readonly name: string;
  readonly isReadOnly: boolean;
  check(text: string): Promise<readonly Fault[]>;
  onChange(): void;
}

export interface Editor {
  read(): string;
  write(text: string): void;
  close(): void;
}

export function openEditor({
  parent,
  text,
  syntax,
  name,
  isReadOnly,
  check,
  onChange,
}: EditorOptions): Editor {
  async function diagnose({ state: { doc } }: EditorView): Promise<Diagnostic[]> {
    return (await check(doc.toString())).map(({ line, level, message }) => {
      const { from, to } = doc.line(Math.min(line, doc.lines));
      return { from, to, severity: level, message };
    });
  }
  const view = new EditorView({
    parent,
    doc: text,
    extensions: [
      basicSetup,
      // JSON is YAML too.
      syntax === "yaml" || syntax === "json" ? yaml() : [],
      linter(diagnose, { delay: 300 }),
      lintGutter(),
      EditorView.lineWrapping,
      EditorView.editable.of(!isReadOnly),
      EditorView.contentAttributes.of({ "aria-label": name }),
      EditorView.updateListener.of(({ docChanged }) => docChanged && onChange()),
    ],
  });
  return {
    read: () => view.state.doc.toString(),
    write: (insert) => view.dispatch({ changes: { from: 0, to: view.state.doc.length, insert } }),
    close: () => view.destroy(),
  };
}
