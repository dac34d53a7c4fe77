// Every key of the slide page. The list that users see is made from the same table.

import { useLayoutEffect, useRef } from "preact/hooks";

export interface Shortcut {
  /** As `KeyboardEvent.key` has them, with letters in lower case. */
  readonly keys: readonly string[];
  /** How they are listed, if not one by one. */
  readonly shown?: readonly string[];
  readonly help: string;
}

export const MOVING_KEYS = {
  pan: {
    keys: ["ArrowLeft", "ArrowUp", "ArrowDown", "ArrowRight"],
    shown: ["←", "↑", "↓", "→"],
    help: "Pan; with Shift, by a whole field",
  },
  zoom: { keys: ["-", "+", "="], shown: ["−", "+"], help: "Zoom out, in" },
  fit: { keys: ["0"], help: "Fit the slide" },
  native: { keys: ["z"], help: "Full resolution" },
  frame: { keys: [",", "."], help: "Previous, next frame or slice" },
  slide: { keys: ["b", "n"], help: "Previous, next slide" },
  shape: { keys: ["[", "]"], help: "Previous, next annotation" },
} as const satisfies Record<string, Shortcut>;

export const LOOKING_KEYS = {
  hide: { keys: ["h"], help: "Hide or show all overlays" },
  stain: { keys: ["s"], help: "Stain before and after normalising" },
  picture: { keys: ["l"], help: "Label picture" },
  ruler: { keys: ["m"], help: "Measure" },
  move: { keys: ["v"], help: "Move and select" },
  link: { keys: ["c"], help: "Copy a link to this view" },
  cancel: { keys: ["Escape"], shown: ["Esc"], help: "Cancel" },
  help: { keys: ["?"], help: "This list" },
} as const satisfies Record<string, Shortcut>;

export const DRAWING_KEYS = {
  rectangle: { keys: ["r"], help: "Rectangle" },
  polygon: { keys: ["p"], help: "Polygon" },
  freehand: { keys: ["f"], help: "Freehand region" },
  dot: { keys: ["d"], help: "Dots" },
  class: { keys: [..."123456789"], shown: ["1 – 9"], help: "Choose a class" },
  finish: { keys: ["Enter"], help: "Close the polygon" },
  remove: { keys: ["Delete", "Backspace"], shown: ["Del"], help: "Delete a shape or corner" },
  undo: { keys: ["Ctrl+z"], help: "Undo" },
  redo: { keys: ["Ctrl+y", "Ctrl+Shift+z"], shown: ["Ctrl+y"], help: "Redo" },
} as const satisfies Record<string, Shortcut>;

export const KEYS = { ...MOVING_KEYS, ...LOOKING_KEYS, ...DRAWING_KEYS };

export type Action = keyof typeof KEYS;

/** @param index Which of its action's keys was pressed. */
type Handler = (index: number, event: KeyboardEvent) => unknown;

const TYPING =
  "dialog, textarea, [contenteditable], input:not([type=checkbox], [type=range], [type=color])";

function keyOf(event: KeyboardEvent): string | undefined {
  const { key, ctrlKey, metaKey, altKey, shiftKey } = event;
  const target = event.target as Element;
  // Sliders and lists keep the focus after use, and give up only the keys that they do not need.
  if (target.closest(TYPING) || (key.length > 1 && target.matches("select, [type=range]")))
    return undefined;
  const plain = key.length === 1 ? key.toLowerCase() : key;
  // Many keyboards need AltGr or Option for brackets.
  if (altKey) return /^[[\]]$/.test(key) ? key : undefined;
  return ctrlKey || metaKey ? `Ctrl+${shiftKey ? "Shift+" : ""}${plain}` : plain;
}

/**
 * Acts on keys wherever the focus is, except while the user types.
 *
 * @param isExclusive Takes the keys from whatever else listens for them.
 */
export function useKeys(
  handlers: Partial<Record<Action, Handler | false>>,
  isExclusive = false,
): void {
  const latest = useRef(handlers);
  latest.current = handlers;
  useLayoutEffect(() => {
    const listen = (event: KeyboardEvent): void => {
      const key = keyOf(event) ?? "";
      for (const [action, handle] of Object.entries(latest.current)) {
        const { keys }: Shortcut = KEYS[action as Action];
        if (!handle || !keys.includes(key)) continue;
        event.preventDefault();
        if (isExclusive) event.stopPropagation();
        handle(keys.indexOf(key), event);
      }
    };
    addEventListener("keydown", listen, isExclusive);
    return () => removeEventListener("keydown", listen, isExclusive);
  }, []);
}

/** A tooltip that names the key. */
export function withKey(text: string, action: Action): string {
  return `${text} (${KEYS[action].keys[0].replace(/\b[a-z]$/, (key) => key.toUpperCase())})`;
}
