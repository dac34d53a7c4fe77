// YAML 1.1 as PyYAML's safe loader reads it. The web app's editor shares this file.

import {
  type Document,
  isAlias,
  isCollection,
  isNode,
  isPair,
  isScalar,
  LineCounter,
  type Node,
  parseDocument,
  type Tags,
} from "yaml";
import { messageOf } from "../core/errors.ts";

export interface Fault {
  /** From 1. */
  readonly line: number;
  readonly message: string;
}

export interface Parsed {
  readonly value?: unknown;
  readonly error?: Fault;
}

/** Of values, once aliases are expanded. A long text counts as several. */
const MAX_WEIGHT = 200_000;
const CHARACTERS_PER_VALUE = 64;
const MAX_DEPTH = 64;

/** `y` and `n` stay text, and so do dates, which JSON lacks. */
function plainTags(tags: Tags): Tags {
  return tags.flatMap((tag): Tags => {
    if (typeof tag === "string" || tag.collection) return [tag];
    if (tag.tag.endsWith(":timestamp")) return [{ ...tag, resolve: (text: string) => text }];
    if (!tag.test || !/:(bool|float|int)$/.test(tag.tag)) return [tag];
    // Nor is an id such as 12e3 a number, as it has no point.
    return [{ ...tag, test: new RegExp(`(?![yYnN.]$|[-+]?\\d*[eE][-+]?\\d+$)${tag.test.source}`) }];
  });
}

class Excess extends Error {
  readonly offset: number;

  constructor(node: Node, message: string) {
    super(message);
    this.offset = node.range?.[0] ?? 0;
  }
}

/** Measures what aliases would expand to, without expanding them. */
function checkSize(document: Document): void {
  type Size = readonly [weight: number, depth: number];
  const anchors = new Map<string, Size | undefined>();
  function sizeOf(node: unknown): Size {
    if (!isNode(node)) return [0, 0];
    if (isAlias(node)) {
      const size = anchors.get(node.source);
      if (size) return size;
      throw new Excess(node, `The alias ${node.source} has no finished anchor before it`);
    }
    if (node.anchor) anchors.set(node.anchor, undefined);
    let weight = 1 + (isScalar(node) ? String(node.value).length / CHARACTERS_PER_VALUE : 0);
    let depth = 0;
    for (const item of isCollection(node) ? node.items : []) {
      for (const [ownWeight, ownDepth] of (isPair(item) ? [item.key, item.value] : [item]).map(
        sizeOf,
      )) {
        weight += ownWeight;
        depth = Math.max(depth, ownDepth + 1);
      }
    }
    if (weight > MAX_WEIGHT) throw new Excess(node, "It expands to too many values");
    if (depth > MAX_DEPTH) throw new Excess(node, "It is nested too deeply");
    if (node.anchor) anchors.set(node.anchor, [weight, depth]);
    return [weight, depth];
  }
  sizeOf(document.contents);
}

export function documentOf(text: string, lineCounter?: LineCounter): Document {
  return parseDocument(text.replace(/\r(?!\n)/g, "\n"), {
    version: "1.1",
    customTags: plainTags,
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: "error",
    lineCounter,
  });
}

export function parseYaml(text: string): Parsed {
  const lines = new LineCounter();
  const failure = (offset: number, message: string): Parsed => ({
    error: { line: Math.max(1, lines.linePos(Math.min(offset, text.length - 1)).line), message },
  });
  try {
    const document = documentOf(text, lines);
    const unknownTag = document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
    const fault = document.errors[0] ?? unknownTag;
    if (fault) return failure(fault.pos[0], fault.message);
    checkSize(document);
    return { value: JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: -1 }) ?? null)) };
  } catch (error) {
    return failure(error instanceof Excess ? error.offset : 0, messageOf(error));
  }
}
