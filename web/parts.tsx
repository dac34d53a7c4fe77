import type { ComponentChildren, VNode } from "preact";
import type { SlideStatus } from "../src/study/results.ts";
import { LIST_LINK } from "./routes.ts";

/** How each status and verdict is coloured. */
export const TONES: Readonly<Record<string, SlideStatus | undefined>> = {
  ...{ done: "done", empty: "empty", failed: "failed" },
  ...{ pass: "done", review: "empty", fail: "failed" },
};

export function Status({ status }: { status: string }): VNode {
  return <span class={`status ${TONES[status]}`}>{status}</span>;
}

/** In place of a page that cannot be shown. */
export function Message({ children }: { children: ComponentChildren }): VNode {
  return (
    <p class="message" role="alert">
      {children}
    </p>
  );
}

/** In place of the page of an item or folder that cannot be loaded. */
export function DeadEnd({ children }: { children: string }): VNode {
  return (
    <Message>
      {children} <a href={LIST_LINK}>Go to the list</a>
    </Message>
  );
}

export function Figures({
  pairs,
  kind,
}: {
  pairs: readonly (readonly [string, string])[];
  kind: string;
}): VNode {
  return (
    <dl class={kind}>
      {pairs.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
