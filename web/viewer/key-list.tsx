import type { VNode } from "preact";
import { Dialog } from "../forms.tsx";
import { DRAWING_KEYS, LOOKING_KEYS, MOVING_KEYS, type Shortcut } from "./keys.ts";

export function KeyList({ canDraw, onClose }: { canDraw: boolean; onClose(): void }): VNode {
  const groups: Record<string, Record<string, Shortcut>> = {
    Move: MOVING_KEYS,
    Look: LOOKING_KEYS,
    ...(canDraw && { Draw: DRAWING_KEYS }),
  };
  return (
    <Dialog title="Keys" onClose={onClose}>
      <div class="key-list">
        {Object.entries(groups).map(([title, shortcuts]) => (
          <section key={title}>
            <h3>{title}</h3>
            <dl>
              {Object.values(shortcuts).map(({ keys, shown = keys, help }) => (
                <div key={help}>
                  <dt>
                    {shown.map((key) => (
                      <kbd key={key}>{key}</kbd>
                    ))}
                  </dt>
                  <dd>{help}</dd>
                </div>
              ))}
            </dl>
          </section>
        ))}
      </div>
    </Dialog>
  );
}
