import type { VNode } from "preact";

/** Strokes on a grid of 16. */
const PATHS = {
  close: "M4 4l8 8M12 4l-8 8",
  download: "M8 2v8M5 7l3 3 3-3M3 13h10",
  external: "M9 3h4v4M13 3L7.5 8.5M11 10v3H3V5h3",
  filter: "M2.5 3.5h11L9.5 8.5v4l-3 1v-5z",
  folder: "M1.5 3.5h4.5l1.5 2h7v7.5h-13z",
  view: "M1 8q7-9 14 0-7 9-14 0zM8 6.2a1.8 1.8 0 100 3.6 1.8 1.8 0 000-3.6",
};

export function Icon({ name }: { name: keyof typeof PATHS }): VNode {
  return (
    <svg class="line-icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
