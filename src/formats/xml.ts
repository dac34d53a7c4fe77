// The XML that image formats embed, as a plain tree.

import { XMLParser } from "fast-xml-parser";
import { messageOf } from "../core/errors.ts";
import { damaged } from "./damage.ts";

export interface XmlElement {
  /** Without its namespace. */
  readonly name: string;
  readonly attributes: Readonly<Record<string, string | undefined>>;
  readonly children: readonly XmlElement[];
  readonly text: string;
}

/** The parser's node: one key for its name, and one for its attributes. */
type Parsed = Record<string, unknown>;

const [ATTRIBUTES, TEXT] = [":@", "#text"];

function elementOf(name: string, content: readonly Parsed[], attributes: unknown = {}): XmlElement {
  const children = content.flatMap((node) => {
    const key = Object.keys(node).find((own) => own !== ATTRIBUTES && own !== TEXT);
    return key === undefined ? [] : elementOf(key, node[key] as Parsed[], node[ATTRIBUTES]);
  });
  const text = content.map((node) => node[TEXT] ?? "").join("");
  return { name, attributes: attributes as XmlElement["attributes"], children, text };
}

/** The result stands for the document, and has the root as its child. */
export function parseXml(file: string, text: string): XmlElement {
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: "",
    removeNSPrefix: true,
    parseTagValue: false,
    ignorePiTags: true,
    htmlEntities: true,
  });
  try {
    return elementOf("", parser.parse(text));
  } catch (cause) {
    throw damaged(file, `its XML does not parse (${messageOf(cause)})`, cause);
  }
}

/** At any depth, in the document's order. */
export function findAll(parent: XmlElement | undefined, name: string): XmlElement[] {
  return (parent?.children ?? []).flatMap((child) =>
    child.name === name ? [child, ...findAll(child, name)] : findAll(child, name),
  );
}

export function findFirst(parent: XmlElement | undefined, name: string): XmlElement | undefined {
  return findAll(parent, name).at(0);
}

/** NaN for one that is absent. */
export function numbersIn(
  element: XmlElement | undefined,
  ...attributes: readonly string[]
): number[] {
  return attributes.map((name) => Number(element?.attributes[name]));
}
