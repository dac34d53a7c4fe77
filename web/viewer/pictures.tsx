import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Item } from "../../src/catalogue/items.ts";
import { itemUrl } from "../api.ts";
import { Dialog } from "../forms.tsx";
import { useKeys } from "./keys.ts";
import { useRemembered } from "./memory.ts";
import { Panel } from "./parts.tsx";

function pictureUrl(item: Item, name: string, side?: number): string {
  const size = side ? `?width=${side}&height=${side}` : "";
  return itemUrl(item, `tiles/images/${encodeURIComponent(name)}${size}`);
}

/** The label, the macro picture and whatever else the scanner took. */
export function Pictures({ item, names }: { item: Item; names: readonly string[] }): VNode | null {
  const [enlarged, setEnlarged] = useState<string>();
  // A scanner photographs every label the same way round.
  const [turns, setTurns] = useRemembered<Record<string, number>>("turns", {});
  const shown = names.filter((name) => name !== "thumbnail").toSorted();
  const rotationOf = (name: string): string => `${90 * (turns[name] ?? 0)}deg`;
  useKeys({ picture: () => setEnlarged(shown.includes("label") ? "label" : shown[0]) });
  if (shown.length === 0) return null;
  return (
    <>
      <Panel title="Pictures">
        <div class="pictures">
          {shown.map((name) => (
            <button type="button" class="enlarge" key={name} onClick={() => setEnlarged(name)}>
              <img src={pictureUrl(item, name, 256)} alt="" style={{ rotate: rotationOf(name) }} />
              {name}
            </button>
          ))}
        </div>
      </Panel>
      {enlarged && (
        <Dialog
          title={enlarged[0].toUpperCase() + enlarged.slice(1)}
          onClose={() => setEnlarged(undefined)}
        >
          <img
            class="enlarged"
            src={pictureUrl(item, enlarged)}
            alt={`The slide's ${enlarged}`}
            style={{ rotate: rotationOf(enlarged) }}
          />
          <button
            type="button"
            onClick={() => setTurns({ ...turns, [enlarged]: ((turns[enlarged] ?? 0) + 1) % 4 })}
          >
            Rotate
          </button>
        </Dialog>
      )}
    </>
  );
}
