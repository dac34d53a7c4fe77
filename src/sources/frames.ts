// The planes of an image with several channels, depths or times, numbered as large_image does.

import { range } from "../core/groups.ts";

export interface FrameAxis {
  readonly name: "C" | "Z" | "T";
  readonly length: number;
}

export interface FrameLayout {
  readonly count: number;
  /** The first varies fastest. There are none where the file does not say what its pages are. */
  readonly axes: readonly FrameAxis[];
  readonly channelNames?: readonly string[];
}

type Indices = Readonly<Record<string, number>>;

export interface FrameMetadata {
  readonly frames?: readonly (Readonly<Record<"Frame" | "Index", number>> &
    Readonly<Record<string, number | string>>)[];
  readonly IndexRange?: Indices;
  readonly IndexStride?: Indices;
  readonly channels?: readonly string[];
  readonly channelmap?: Indices;
}

export const ONE_FRAME: FrameLayout = { count: 1, axes: [] };

/** @param names Of the channels. Those that are absent are numbered. */
export function layoutOf(
  axes: readonly FrameAxis[],
  names: readonly (string | undefined)[] = [],
): FrameLayout {
  const channels = axes.find(({ name }) => name === "C")?.length ?? 1;
  return {
    count: axes.reduce((count, { length }) => count * length, 1),
    axes: axes.filter(({ length }) => length > 1),
    channelNames:
      channels > 1 ? range(channels).map((i) => names[i] || `Channel ${i + 1}`) : undefined,
  };
}

export function strideOf({ axes }: FrameLayout, axis: string): number {
  const position = axes.findIndex(({ name }) => name === axis);
  return position < 0
    ? 0
    : axes.slice(0, position).reduce((stride, { length }) => stride * length, 1);
}

export function indexAlong(layout: FrameLayout, axis: string, frame: number): number {
  const length = layout.axes.find(({ name }) => name === axis)?.length;
  return length ? Math.floor(frame / strideOf(layout, axis)) % length : 0;
}

export function describeFrames(layout: FrameLayout): FrameMetadata {
  const { count, axes, channelNames: channels } = layout;
  if (count === 1) return {};
  const byAxis = (value: (axis: FrameAxis) => number): Indices =>
    Object.fromEntries(axes.map((axis) => [`Index${axis.name}`, value(axis)]));
  // Neighbours that differ only in channel share an index.
  const perIndex = axes[0]?.name === "C" ? axes[0].length : 1;
  return {
    frames: range(count).map((Frame) => ({
      Frame,
      Index: Math.floor(Frame / perIndex),
      ...byAxis(({ name }) => indexAlong(layout, name, Frame)),
      ...(channels && { Channel: channels[indexAlong(layout, "C", Frame)] }),
    })),
    ...(axes.length > 0 && {
      IndexRange: byAxis(({ length }) => length),
      IndexStride: byAxis(({ name }) => strideOf(layout, name)),
    }),
    ...(channels && {
      channels,
      channelmap: Object.fromEntries(channels.map((name, i) => [name, i])),
    }),
  };
}
