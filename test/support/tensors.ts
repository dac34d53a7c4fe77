import fc from "fast-check";
import { expect } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { elementTypeOf } from "../../src/core/tensor.ts";
import { readTensorFile } from "../../src/formats/tensor-file.ts";

/** Tensors as plain data, to compare with an oracle's JSON. */
export const plainTensors = ({ tensors }) =>
  Object.fromEntries(
    [...tensors].map(([name, { data, shape }]) => [
      name,
      { type: elementTypeOf(data), shape, values: Array.from(data, Number) },
    ]),
  );

export async function expectRefusal(path, code, words) {
  const error = await readTensorFile(path).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(HistoloomError);
  expect(error.message).toContain(path);
  expect(error.message).toContain(words);
  expect(error.code).toBe(code);
}

/** Changes and cuts a sound file at random. Each result must be consistent, or a refusal. */
export async function checkMutations(temp, original) {
  const place = fc.noBias(fc.nat(original.length - 1));
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 255), fc.integer({ min: 48, max: 57 }));
  const edits = fc.array(fc.tuple(place, byte), { minLength: 1, maxLength: 4 });
  const length = fc.oneof(place, { arbitrary: fc.constant(original.length), weight: 4 });
  const outcomes = new Set();
  const property = fc.asyncProperty(edits, length, async (changes, end) => {
    const bytes = Uint8Array.from(original);
    for (const [at, value] of changes) bytes[at] = value;
    const path = temp.write("mutant", bytes.subarray(0, end));
    const result = await readTensorFile(path).catch((thrown) => thrown);
    outcomes.add(result instanceof Error ? "refused" : "read");
    if (result instanceof HistoloomError) return;
    if (result instanceof Error) throw result;
    for (const { data, shape } of result.tensors.values()) {
      expect(data.length).toBe(shape.reduce((a, b) => a * b, 1));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 600 });
  expect([...outcomes].sort()).toEqual(["read", "refused"]);
}
