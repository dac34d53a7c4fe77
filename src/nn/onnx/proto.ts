// The messages of the ONNX file format.

import { createRequire } from "node:module";
import type { onnx } from "onnx-proto";
import { lazy } from "../../core/lazy.ts";
import { bytesOf } from "../../core/raster.ts";
import { type AnyTensor, elementTypeOf } from "../../core/tensor.ts";
import type { Attribute, Attributes } from "../graph.ts";
import { ELEMENT_CODES } from "./types.ts";

export const loadProto = lazy((): typeof onnx => createRequire(import.meta.url)("onnx-proto").onnx);

export function tensorProto(name: string, { data, shape }: AnyTensor): onnx.ITensorProto {
  const dataType = ELEMENT_CODES[elementTypeOf(data)];
  return { name, dims: [...shape], dataType, rawData: bytesOf(data) };
}

function attributeProto([name, value]: [string, Attribute]): onnx.IAttributeProto {
  const { INT, INTS, FLOAT, STRING } = loadProto().AttributeProto.AttributeType;
  if (typeof value === "number") return { name, type: INT, i: value };
  if (typeof value === "string") return { name, type: STRING, s: Buffer.from(value) };
  if ("float" in value) return { name, type: FLOAT, f: value.float };
  return { name, type: INTS, ints: [...value] };
}

/** @param operator With its domain before the last dot, unless it is a standard one. */
export function nodeProto(
  operator: string,
  input: readonly string[],
  output: readonly string[],
  attributes: Attributes = {},
): onnx.INodeProto {
  const parts = operator.split(".");
  return {
    opType: parts.pop(),
    domain: parts.join("."),
    name: output[0],
    input: input.slice(0, input.findLastIndex(Boolean) + 1),
    output: [...output],
    attribute: Object.entries(attributes).map(attributeProto),
  };
}
