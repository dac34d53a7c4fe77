import { useMemo, useState } from "preact/hooks";
import { groupBy } from "../../../src/core/groups.ts";
import { sum } from "../../../src/core/numbers.ts";
import type { Rgb } from "../../../src/core/raster.ts";
import type { ConfiguredClass } from "../../../src/server/viewing-routes.ts";
import { rgbOf } from "../colours.ts";
import { useRemembered } from "../memory.ts";
import { classOf, kindOf, pathsOf, type Shape, type ShapeClass } from "./shapes.ts";

export interface ListedClass extends ShapeClass {
  /** Of this slide's regions, lines and dots. */
  readonly count: number;
  /** Whether it would leave the list if the user forgot it. */
  readonly isSpare: boolean;
}

export interface Classes {
  /** The folder's, the user's own, and then any others that the slide has. */
  readonly all: readonly ListedClass[];
  /** Of the next shape. */
  readonly current: ShapeClass;
  /** For the next class. */
  readonly freeColour: Rgb;
  choose(chosen: ShapeClass): void;
  add(added: ShapeClass): void;
  forget(name: string): void;
}

/** They stand out against pink and purple. */
const COLOURS: readonly Rgb[] = [
  [200, 0, 0],
  [30, 90, 255],
  [255, 190, 0],
  [0, 200, 60],
  [0, 200, 200],
  [255, 110, 0],
  [140, 80, 20],
  [0, 0, 0],
];

/** QuPath has classes of these names from the start. */
const USUAL: readonly ShapeClass[] = ["Tumor", "Stroma", "Immune cells"].map((name, i) => ({
  name,
  color: COLOURS[i],
}));

function countOf({ geometry }: Shape): number {
  return kindOf(geometry) === "dots" ? pathsOf(geometry)[0].length : 1;
}

export function useClasses(
  shapes: readonly Shape[],
  configured: readonly ConfiguredClass[] | undefined,
  onChoose: (chosen: ShapeClass) => void,
): Classes {
  const [own, setOwn] = useRemembered("classes", configured ? [] : USUAL);
  const [last, setLast] = useState<ShapeClass>();
  const given = useMemo(
    () =>
      (configured ?? []).map(({ name, color }, i) => ({
        name,
        color: typeof color === "string" ? rgbOf(color) : (color ?? COLOURS[i % COLOURS.length]),
      })),
    [configured],
  );
  const used = useMemo(() => groupBy(shapes, (shape) => classOf(shape).name), [shapes]);
  const found = [...used.values()].map(([first]) => classOf(first));
  const known = [...given, ...own, ...found];
  const byName = groupBy(known.length > 0 ? known : USUAL, ({ name }) => name);
  const all = [...byName].map(([name, versions]) => ({
    name,
    // On one slide a class has one colour.
    color: (found.find((one) => one.name === name) ?? versions[0]).color,
    count: sum((used.get(name) ?? []).map(countOf)),
    isSpare: versions.length === 1 && own.includes(versions[0]),
  }));
  const isFree = (colour: Rgb): boolean => all.every(({ color }) => `${color}` !== `${colour}`);
  function choose(chosen: ShapeClass): void {
    setLast(chosen);
    onChoose(chosen);
  }
  return {
    all,
    current: all.find(({ name }) => name === last?.name) ?? all[0],
    freeColour: COLOURS.find(isFree) ?? COLOURS[all.length % COLOURS.length],
    choose,
    add(added) {
      const listed = all.find(({ name }) => name === added.name);
      if (!listed) setOwn([...own, added]);
      choose(listed ?? added);
    },
    forget: (name) => setOwn(own.filter((one) => one.name !== name)),
  };
}
