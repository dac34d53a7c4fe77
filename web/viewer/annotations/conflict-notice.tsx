import type { VNode } from "preact";
import { extentOf } from "../../../src/core/geometry.ts";
import type { SlideView } from "../slide-view.ts";
import { pathsOf } from "./shapes.ts";
import type { AnnotationStore } from "./store.ts";

const CHOICES = { mine: "Keep mine", theirs: "Keep theirs", both: "Keep both" } as const;

export function ConflictNotice({
  store,
  view,
}: {
  store: AnnotationStore;
  view: SlideView;
}): VNode | null {
  const { conflicts, shapes } = store;
  if (conflicts.length === 0) return null;
  const ids = new Set(conflicts.flatMap(({ mine, theirs }) => [mine, theirs]));
  const points = shapes.flatMap(({ id, geometry }) =>
    ids.has(id) ? pathsOf(geometry).flat() : [],
  );
  const count = conflicts.length === 1 ? "the same shape" : `the same ${conflicts.length} shapes`;
  const hasDeletion = conflicts.some(({ mine, theirs }) => !mine || !theirs);
  return (
    <div class="note contested" role="alert">
      <p>
        {`You and someone else changed ${count}. `}
        {hasDeletion && "One of you deleted what the other changed. "}
        Every version is kept until you choose.{" "}
        <button type="button" class="text-button" onClick={() => view.reveal(extentOf(points))}>
          Show
        </button>
      </p>
      <div class="buttons">
        {(["mine", "theirs", "both"] as const).map((keep) => (
          <button type="button" key={keep} onClick={() => store.settle(keep)}>
            {CHOICES[keep]}
          </button>
        ))}
      </div>
    </div>
  );
}
