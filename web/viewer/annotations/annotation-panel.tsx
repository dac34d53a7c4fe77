import type { TargetedSubmitEvent, VNode } from "preact";
import { useRef } from "preact/hooks";
import { counted } from "../../../src/core/words.ts";
import type { ImportedShapes } from "../../../src/server/annotation-file-routes.ts";
import type { OpenItem } from "../../../src/server/item-routes.ts";
import { formatCount } from "../../../src/study/figures.ts";
import { itemUrl, send } from "../../api.ts";
import { Outcome } from "../../forms.tsx";
import { useAction } from "../../hooks.ts";
import { hexOf, rgbOf } from "../colours.ts";
import { useKeys } from "../keys.ts";
import { Panel, Patch, Switch } from "../parts.tsx";
import type { Classes } from "./classes.ts";
import type { Shape } from "./shapes.ts";
import type { Annotating } from "./use-annotating.ts";

function ClassChoice({ classes }: { classes: Classes }): VNode {
  const { all, current, choose } = classes;
  useKeys({ class: (index) => all[index] && choose(all[index]) });
  function add(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    const name = String(form.get("class")).trim();
    if (name) classes.add({ name, color: rgbOf(String(form.get("colour"))) });
    event.currentTarget.reset();
    // The next key is more likely a tool's than the start of another name.
    (document.activeElement as HTMLElement).blur();
  }
  return (
    <>
      {all.map((one, i) => (
        <div class="shape-class" key={one.name}>
          <button type="button" aria-pressed={one === current} onClick={() => choose(one)}>
            <kbd>{i < 9 && i + 1}</kbd>
            <Patch colour={hexOf(one.color)} />
            <span class="name">{one.name}</span>
            <span class="figure">{one.count > 0 && formatCount(one.count)}</span>
          </button>
          {one.isSpare && (
            <button
              type="button"
              class="forget"
              aria-label={`Forget ${one.name}`}
              title="Take it off the list"
              onClick={() => classes.forget(one.name)}
            >
              ×
            </button>
          )}
        </div>
      ))}
      <form class="control" key={all.length} onSubmit={add}>
        <input
          type="color"
          name="colour"
          aria-label="Colour of the next class"
          defaultValue={hexOf(classes.freeColour)}
        />
        <input type="text" name="class" aria-label="New class" placeholder="New class" />
        <button type="submit">Add</button>
      </form>
    </>
  );
}

function ClassCounts({ classes }: { classes: Classes }): VNode {
  const used = classes.all.filter(({ count }) => count > 0);
  return (
    <>
      {used.map(({ name, color, count }) => (
        <div class="layer" key={name}>
          <Patch colour={hexOf(color)} />
          <span class="name">{name}</span>
          <span class="figure">{formatCount(count)}</span>
        </div>
      ))}
    </>
  );
}

interface Props {
  readonly item: OpenItem;
  readonly annotating: Annotating;
}

function Exchange({ item, annotating: { store, canDraw, onShow } }: Props): VNode {
  const chooser = useRef<HTMLInputElement>(null);
  const importing = useAction();
  /** Rejects for what is to show as a warning, too. */
  async function bringIn(file: File): Promise<string> {
    const url = itemUrl(item, `annotations/read?name=${encodeURIComponent(file.name)}`);
    const { features, notes } = await send<ImportedShapes>("POST", url, file);
    store.put(features as readonly Shape[]);
    onShow(true);
    const count = counted(features.length, "shape");
    const news = [`Read ${count} from ${file.name}.`, ...notes].join(" ");
    if (notes.length > 0) throw new Error(news);
    return news;
  }
  return (
    <>
      <div class="buttons">
        {canDraw && (
          <button
            type="button"
            disabled={importing.isBusy}
            onClick={() => chooser.current?.click()}
          >
            Import…
          </button>
        )}
        {store.shapes.length > 0 && (
          <a
            href={store.isSaved ? itemUrl(item, "annotations.geojson") : undefined}
            title="As GeoJSON, for QuPath and for training"
            download
          >
            Export
          </a>
        )}
      </div>
      <input
        type="file"
        hidden
        ref={chooser}
        accept=".geojson,.json,.xml,.gz,.zip"
        onChange={({ currentTarget }) => {
          for (const file of currentTarget.files ?? []) importing.perform(() => bringIn(file));
          currentTarget.value = "";
        }}
      />
      <Outcome action={importing} />
    </>
  );
}

export function AnnotationPanel({ item, annotating }: Props): VNode | null {
  const { store, classes, canDraw, isShown, onShow } = annotating;
  const { shapes, isSaved, error } = store;
  if (!canDraw && shapes.length === 0) return null;
  const progress = error ? "Not saved" : "Saving…";
  return (
    <Panel title="Annotations">
      <Switch
        label="Regions and dots"
        figure={isSaved ? (canDraw && shapes.length > 0 ? "Saved" : "") : progress}
        isOn={isShown}
        onToggle={() => onShow(!isShown)}
      />
      {canDraw ? <ClassChoice classes={classes} /> : <ClassCounts classes={classes} />}
      <Exchange key={item._id} item={item} annotating={annotating} />
    </Panel>
  );
}
