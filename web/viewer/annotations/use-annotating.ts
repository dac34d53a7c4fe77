import { useEffect, useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { OpenItem } from "../../../src/server/item-routes.ts";
import type { ConfiguredClass } from "../../../src/server/viewing-routes.ts";
import { itemUrl } from "../../api.ts";
import { useWindowEvent } from "../../hooks.ts";
import { type Classes, useClasses } from "./classes.ts";
import { createShape, type Geometry, liesOn, type Plane, type Shape, withClass } from "./shapes.ts";
import { AnnotationStore } from "./store.ts";
import { TOOLS, type Tool } from "./tools.ts";

export interface AnnotatingOptions {
  readonly configured?: readonly ConfiguredClass[];
  readonly plane?: Plane;
  readonly isShown: boolean;
  onShow(isShown: boolean): void;
}

/** A slide's annotations and the user's tools, as the sidebar and the stage share them. */
export interface Annotating extends Pick<AnnotatingOptions, "isShown" | "onShow"> {
  readonly store: AnnotationStore;
  /** Those that are to be seen. */
  readonly shapes: readonly Shape[];
  readonly selected?: Shape;
  readonly classes: Classes;
  readonly canDraw: boolean;
  readonly tool: Tool;
  setTool(tool: Tool): void;
  select(shape: Shape | undefined): void;
  /** In the current class, on the current plane. */
  draw(geometry: Geometry): void;
}

/** A store outlives its page for as long as it has something to save or to settle. */
const stores = new Map<string, AnnotationStore>();

addEventListener("beforeunload", (event) => {
  if ([...stores.values()].some(({ isSaved }) => !isSaved)) event.preventDefault();
});

function useStore(item: OpenItem): AnnotationStore {
  // Another archive may be served at this address tomorrow, with a slide of the same name.
  const key = `unsaved ${item._id} ${item.created} ${item.canWrite}`;
  const store = useMemo(
    () =>
      stores.get(key) ??
      new AnnotationStore(itemUrl(item, "annotations"), item.canWrite ? key : undefined),
    [key],
  );
  const [, setRound] = useState(0);
  useEffect(() => {
    stores.set(key, store);
    store.onChange = () => setRound((round) => round + 1);
    store.sync();
    return () => {
      store.onChange = undefined;
      if (store.isSaved && store.conflicts.length === 0) stores.delete(key);
    };
  }, [store]);
  useWindowEvent("focus", () => store.sync());
  return store;
}

export function useAnnotating(item: OpenItem, options: AnnotatingOptions): Annotating {
  const { configured, plane, isShown, onShow } = options;
  const store = useStore(item);
  const [chosenTool, setChosenTool] = useState<Tool>("move");
  const [selectedId, setSelectedId] = useState<string>();
  useLayoutEffect(() => setSelectedId(undefined), [store]);
  const shapes = useMemo(
    () => (isShown ? store.shapes.filter((shape) => liesOn(shape, plane)) : []),
    [store.shapes, isShown, plane?.z, plane?.t],
  );
  const selected = shapes.find(({ id }) => id === selectedId);
  const canDraw = item.canWrite && store.isLoaded;
  const classes = useClasses(store.shapes, configured, (chosen) => {
    if (selected && canDraw) store.put([withClass(selected, chosen)]);
  });
  return {
    ...{ store, shapes, selected, classes, canDraw, isShown, onShow },
    tool: TOOLS[chosenTool].draws && !(canDraw && isShown) ? "move" : chosenTool,
    setTool(tool) {
      setChosenTool(tool);
      setSelectedId(undefined);
      if (TOOLS[tool].draws) onShow(true);
    },
    select: (shape) => setSelectedId(shape?.id),
    draw: (geometry) => store.put([createShape({ ...geometry, plane }, classes.current)]),
  };
}
