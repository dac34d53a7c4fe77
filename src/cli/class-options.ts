// How annotations are read and numbered, for every command that takes them.

import { InvalidArgumentError, Option } from "commander";
import type { Point } from "../core/geometry.ts";
import { parseList, parseNumber, parseNumbers } from "./options.ts";

/** Such as `Tumor=1,Stroma=2`. */
export function parseValues(text: string): Record<string, number> {
  const pairs = parseList(text).map((pair) => {
    const equals = pair.lastIndexOf("=");
    if (equals < 1)
      throw new InvalidArgumentError("Expected names and numbers, such as Tumor=1,Stroma=2.");
    return [pair.slice(0, equals), parseNumber(pair.slice(equals + 1))];
  });
  return Object.fromEntries(pairs);
}

function parseOrigin(text: string): Point | "bounds" {
  if (text === "bounds") return text;
  const [x, y, ...rest] = parseNumbers(text);
  if (y !== undefined && rest.length === 0) return [x, y];
  throw new InvalidArgumentError("Expected bounds, or two numbers such as 1024,2048.");
}

export const CLASS_OPTIONS = {
  values: (): Option =>
    new Option(
      "--values <class=n,…>",
      "the number of each class (default: 1, 2, … by name)",
    ).argParser(parseValues),
  exclude: (): Option =>
    new Option(
      "--exclude <classes>",
      "cut these out of all others (default: ASAP's _2,Exclusion)",
    ).argParser(parseList),
  origin: (): Option =>
    new Option(
      "--origin <x,y|bounds>",
      "where GeoJSON's (0, 0) lies; QuPath's is at the slide's bounds",
    ).argParser(parseOrigin),
};
