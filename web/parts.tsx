import type { VNode } from "preact";
import { cssColourOf, type Layer, type SlideStatus } from "../src/study/results.ts";

export function Swatch({ layer }: { layer: Layer }): VNode {
  return <span class="swatch" style={{ background: cssColourOf(layer) }} />;
}

export function Status({ status }: { status: SlideStatus }): VNode {
  return <span class={`status ${status}`}>{status}</span>;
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
