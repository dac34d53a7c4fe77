import type { VNode } from "preact";
import { Figures } from "../../parts.tsx";
import { hexOf } from "../colours.ts";
import { formatLength, formatPixelArea, type Scale } from "../measures.ts";
import { CloseButton, Patch } from "../parts.tsx";
import { areaWithin, classOf, kindOf, nameOf, pathsOf, type Shape } from "./shapes.ts";
import type { Annotating } from "./use-annotating.ts";

function factsOf({ geometry }: Shape, scale: Scale): [string, string][] {
  const paths = pathsOf(geometry);
  switch (kindOf(geometry)) {
    case "dots":
      return [["Dots", String(paths[0].length)]];
    case "lines":
      return [["Length", formatLength(paths, scale)]];
    case "area":
      return [
        ["Area", formatPixelArea(areaWithin(geometry), scale)],
        ["Perimeter", formatLength(paths, scale)],
      ];
  }
}

interface Props {
  readonly shape: Shape;
  readonly annotating: Annotating;
  readonly scale: Scale;
}

export function ShapeCard({ shape, annotating, scale }: Props): VNode {
  const { store, classes, canDraw, select } = annotating;
  const { name, color } = classOf(shape);
  const rename = (text: string): void =>
    store.put([{ ...shape, properties: { ...shape.properties, name: text.trim() || undefined } }]);
  return (
    <aside class="note" aria-label="Annotation">
      <h2>
        <Patch colour={hexOf(color)} />
        {name}
        <CloseButton onClick={() => select(undefined)} />
      </h2>
      {!canDraw && <p>{nameOf(shape)}</p>}
      <Figures kind="facts" pairs={factsOf(shape, scale)} />
      {canDraw && (
        <>
          <label class="control">
            <span>Name</span>
            <input
              type="text"
              key={nameOf(shape)}
              defaultValue={nameOf(shape)}
              onChange={({ currentTarget }) => rename(currentTarget.value)}
              onKeyDown={({ key, currentTarget }) => key === "Enter" && currentTarget.blur()}
            />
          </label>
          <label class="control">
            <span>Class</span>
            <select
              value={classes.all.findIndex((one) => one.name === name)}
              onChange={({ currentTarget }) =>
                classes.choose(classes.all[currentTarget.selectedIndex])
              }
            >
              {classes.all.map((one, i) => (
                <option key={one.name} value={i}>
                  {one.name}
                </option>
              ))}
            </select>
          </label>
          <div class="buttons">
            <button type="button" onClick={() => store.remove([shape.id])}>
              Delete
            </button>
          </div>
        </>
      )}
    </aside>
  );
}
