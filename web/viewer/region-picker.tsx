import type { TargetedPointerEvent, VNode } from "preact";
import { useState } from "preact/hooks";
import { extentOf, type Point, type Rect } from "../../src/core/geometry.ts";
import { useKeys } from "./keys.ts";

interface Props {
  /** In pixels of the stage. A click gives a rectangle of no size. */
  onPick(rect: Rect): void;
  onCancel(): void;
}

/** Covers the stage, so that a drag draws a rectangle instead of panning. */
export function RegionPicker({ onPick, onCancel }: Props): VNode {
  const [drag, setDrag] = useState<readonly [from: Point, to: Point]>();
  const pointOf = ({ offsetX, offsetY }: TargetedPointerEvent<HTMLElement>): Point => [
    offsetX,
    offsetY,
  ];
  useKeys({ cancel: onCancel });
  const box = drag && extentOf(drag);
  return (
    <div
      class="region-picker"
      onPointerDown={(event) => {
        event.currentTarget.setPointerCapture(event.pointerId);
        setDrag([pointOf(event), pointOf(event)]);
      }}
      onPointerMove={(event) => drag && setDrag([drag[0], pointOf(event)])}
      onPointerUp={(event) => onPick(extentOf([drag?.[0] ?? pointOf(event), pointOf(event)]))}
    >
      {box ? (
        <div
          class="box"
          style={{
            left: `${box.x}px`,
            top: `${box.y}px`,
            width: `${box.width}px`,
            height: `${box.height}px`,
          }}
        />
      ) : (
        <p>Drag over a region, or click a spot</p>
      )}
    </div>
  );
}
