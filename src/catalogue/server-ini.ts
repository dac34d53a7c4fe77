// `server.ini`, in the catalogue's folder: how much of the machine the server may take.

import { availableParallelism } from "node:os";
import { HistoloomError } from "../core/errors.ts";
import { clamp } from "../core/numbers.ts";
import { parseIni } from "../formats/ini.ts";
import type { Fault } from "./yaml-parser.ts";

export const INI_FILE = "server.ini";

const SECTION = "histoloom";

const KEYS = {
  open_slides: { usual: 64, highest: 1024, meaning: "Slides that are kept open" },
  cache_mb: { usual: 512, highest: 2 ** 20, meaning: "Decoded pixels kept for them all, in MiB" },
  run_workers: {
    usual: clamp(availableParallelism() - 1, 1, 8),
    highest: 256,
    meaning: "Threads of a run that the page starts",
  },
  session_days: { usual: 14, highest: 3650, meaning: "How long a login lasts" },
} as const;

export type ServerLimits = Readonly<Record<keyof typeof KEYS, number>>;

export interface IniFault extends Fault {
  readonly level: "error" | "warning";
}

export const USUAL_INI = `[${SECTION}]\n${Object.entries(KEYS)
  .map(([key, { usual, meaning }]) => `# ${meaning}\n${key} = ${usual}\n`)
  .join("")}`;

const HEADING = /^\[(.+)\]$/;
const SETTING = /^([^=]+)=(.*)$/;

function linesOf(text: string): string[] {
  return text.split("\n").map((line) => line.trim());
}

function isComment(line: string): boolean {
  return /^([#;]|$)/.test(line);
}

function faultIn(line: string, section: string | undefined): Omit<IniFault, "line"> | undefined {
  const [key, value] = (SETTING.exec(line) ?? []).slice(1).map((part) => part.trim());
  if (key === undefined) return { level: "error", message: "Expected [section] or key = value" };
  if (section === undefined) return { level: "error", message: `${key} is in no [section]` };
  if (section !== SECTION || !Object.hasOwn(KEYS, key))
    return { level: "warning", message: `${key} in [${section}] has no effect` };
  const { highest } = KEYS[key as keyof ServerLimits];
  if (/^[1-9]\d*$/.test(value) && Number(value) <= highest) return undefined;
  return { level: "error", message: `${key} must be a whole number from 1 to ${highest}` };
}

export function validateIni(text: string): IniFault[] {
  let section: string | undefined;
  return linesOf(text).flatMap((line, i) => {
    section = HEADING.exec(line)?.[1] ?? section;
    const fault = isComment(line) || HEADING.test(line) ? undefined : faultIn(line, section);
    return fault ? { ...fault, line: i + 1 } : [];
  });
}

/** Evens out the spacing, and keeps the comments. */
export function formatIni(text: string): string {
  const lines = linesOf(text.trim()).map((line) =>
    isComment(line)
      ? line
      : line.replace(SETTING, (_, key, value) => `${key.trim()} = ${value.trim()}`),
  );
  return `${lines.join("\n").replace(/\n{3,}/g, "\n\n")}\n`;
}

/** @param name Of the file, for messages. */
export function limitsIn(text: string, name: string): ServerLimits {
  const fault = validateIni(text).find(({ level }) => level === "error");
  if (fault) throw new HistoloomError("corrupt", `${name}, line ${fault.line}: ${fault.message}.`);
  const given = parseIni(new TextEncoder().encode(text)).get(SECTION);
  const limits = Object.entries(KEYS).map(([key, { usual }]) => [
    key,
    Number(given?.get(key) ?? usual),
  ]);
  return Object.fromEntries(limits);
}
