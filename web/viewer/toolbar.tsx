import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Point } from "../../src/core/geometry.ts";
import { TOOLS, type Tool } from "./annotations/tools.ts";
import { KeyList } from "./key-list.tsx";
import { type Action, useKeys, withKey } from "./keys.ts";
import type { SlideView } from "./slide-view.ts";

/** Paths in a square of 20. */
const ICONS = {
  move: "M5 3l10 7-4.5 1 2.5 5-2 1-2.5-5L5 15z",
  ruler: "M2.5 13.5l11-11 4 4-11 11zM5.5 10.5l2 2M8 8l1.5 1.5M10.5 5.5l2 2",
  rectangle: "M3.5 5h13v10h-13z",
  polygon: "M9 3l8 4-2 9-9 1-3-8z",
  freehand: "M7 4c3-2 4 2 7 2s4 5 1 7-3 4-7 3.5S2 13 4 10s0-4 3-6z",
  dot: "M6 5a1.3 1.3 0 1 0 .01 0M14 7a1.3 1.3 0 1 0 .01 0M9 13a1.3 1.3 0 1 0 .01 0",
  undo: "M7 4L3.5 7.5 7 11M3.5 7.5H12a4 4 0 0 1 0 8H8",
  redo: "M13 4l3.5 3.5L13 11M16.5 7.5H8a4 4 0 0 0 0 8h4",
} satisfies Partial<Record<Action, string>>;

/** In the order of the keys that pan. */
const DIRECTIONS: readonly Point[] = [
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, 0],
];
/** Shares of the field of view. A whole field overlaps the last, so that nothing is passed over. */
const [STEP, FIELD] = [0.2, 0.9];
const THANKS_MS = 1500;

interface IconProps {
  readonly action: keyof typeof ICONS;
  readonly label: string;
  readonly isPressed?: boolean;
  /** Without it, the button is disabled. Its key does the same. */
  onPress?(): void;
}

function IconButton({ action, label, isPressed, onPress }: IconProps): VNode {
  useKeys({ [action]: onPress });
  return (
    <button
      type="button"
      aria-label={label}
      aria-pressed={isPressed}
      title={withKey(label, action)}
      disabled={!onPress}
      onClick={onPress}
    >
      <svg viewBox="0 0 20 20" aria-hidden="true">
        <path d={ICONS[action]} />
      </svg>
    </button>
  );
}

interface ToolProps {
  readonly tool: Tool;
  readonly canDraw: boolean;
  onTool(tool: Tool): void;
  onUndo?(): void;
  onRedo?(): void;
}

export function ToolBar({ tool, canDraw, onTool, onUndo, onRedo }: ToolProps): VNode {
  const offered = (Object.keys(TOOLS) as Tool[]).filter((one) => canDraw || !TOOLS[one].draws);
  return (
    <div class="bar tools">
      {offered.map((one) => (
        <IconButton
          key={one}
          action={one}
          label={TOOLS[one].label}
          isPressed={one === tool}
          onPress={() => onTool(one)}
        />
      ))}
      {canDraw && (
        <>
          <hr />
          <IconButton action="undo" label="Undo" onPress={onUndo} />
          <IconButton action="redo" label="Redo" onPress={onRedo} />
        </>
      )}
    </div>
  );
}

function LinkButton({ address }: { address(): string }): VNode {
  const [isCopied, setIsCopied] = useState(false);
  useEffect(() => {
    const timer = setTimeout(() => setIsCopied(false), THANKS_MS);
    return () => clearTimeout(timer);
  }, [isCopied]);
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(address());
      setIsCopied(true);
    } catch {
      // Browsers keep the clipboard from pages that come from another machine without TLS.
      prompt("The link to this view", address());
    }
  }
  useKeys({ link: copy });
  return (
    <button type="button" title={withKey("Copy a link to this view", "link")} onClick={copy}>
      {isCopied ? "Copied" : "Link"}
    </button>
  );
}

interface ViewProps {
  readonly view: SlideView;
  readonly canDraw: boolean;
  address(): string;
}

export function ViewBar({ view, canDraw, address }: ViewProps): VNode {
  const [listsKeys, setListsKeys] = useState(false);
  useKeys({
    pan(index, { shiftKey }) {
      const [[right, down], share] = [DIRECTIONS[index], shiftKey ? FIELD : STEP];
      view.panBy([right * share, down * share]);
    },
    zoom: (index) => view.zoomBy(index === 0 ? 0.5 : 2),
    fit: () => view.fit(),
    native: () => view.zoomToNative(),
    help: () => setListsKeys(true),
  });
  return (
    <div class="bars">
      <div class="bar">
        <button type="button" aria-label="Zoom out" onClick={() => view.zoomBy(0.5)}>
          −
        </button>
        <button type="button" aria-label="Zoom in" onClick={() => view.zoomBy(2)}>
          +
        </button>
        <button type="button" title={withKey("Fit the slide", "fit")} onClick={() => view.fit()}>
          Fit
        </button>
        <button
          type="button"
          title={withKey("Full resolution", "native")}
          onClick={() => view.zoomToNative()}
        >
          1:1
        </button>
      </div>
      <div class="bar">
        <LinkButton address={address} />
        <button
          type="button"
          title={withKey("List the keys", "help")}
          onClick={() => setListsKeys(true)}
        >
          Keys
        </button>
      </div>
      {listsKeys && <KeyList canDraw={canDraw} onClose={() => setListsKeys(false)} />}
    </div>
  );
}
