import { expect, test } from "vitest";
import { checkMadeAlike, commonProvenance } from "../../src/mil/provenance.ts";

const colours = (lightness) => ({
  method: "reinhard",
  means: [lightness, 0, 0],
  deviations: [1, 1, 1],
});
const generator = (model, id) => ({ method: "sst", model, id });
const check = (learned, made) => () => checkMadeAlike(learned, new Map([["s1", made]]));

test.each([
  [{ stainTarget: colours(50) }, { stainTarget: null }, /--stain reinhard, .* no --stain/],
  [{ stainTarget: null }, { stainTarget: colours(50) }, /no --stain, .* --stain reinhard/],
  [{ stainTarget: colours(50) }, { stainTarget: colours(60) }, /to another target/],
  [{ stainTarget: generator("a", "1") }, { stainTarget: generator("a", "2") }, /to another target/],
  [{ patches: { mpp: 0.5, size: 256 } }, { patches: { mpp: 1, size: 256 } }, /--patch-mpp 1 /],
  [{ encoder: { name: "a", id: "1" } }, { encoder: { name: "b", id: "2" } }, /--encoder b/],
])(
  "features that are made otherwise are refused, unless that is unknown (%#)",
  (one, other, message) => {
    expect(check(one, other)).toThrow(message);
    expect(() => commonProvenance(new Map(Object.entries({ one, other })))).toThrow(message);
    for (const pair of [
      [one, one],
      [one, {}],
      [{}, other],
    ])
      expect(check(...pair)).not.toThrow();
  },
);

test("a stain model may have moved", () => {
  expect(
    check({ stainTarget: generator("a", "1") }, { stainTarget: generator("b", "1") }),
  ).not.toThrow();
});
