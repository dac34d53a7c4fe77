import type { VNode } from "preact";
import type { Feature } from "../../src/formats/geojson.ts";
import { Figures } from "../parts.tsx";
import { hexOf } from "./colours.ts";
import { CloseButton, Patch } from "./parts.tsx";

const UNITS: Readonly<Record<string, string>> = { um2: "µm²", um: "µm", deg: "°" };

/** Such as `["Major axis", "9.4 µm"]` for `major_axis_um`. */
function pairOf([name, value]: [string, number]): [string, string] {
  const words = name.split("_");
  const unit = UNITS[words[words.length - 1]];
  const label = (unit ? words.slice(0, -1) : words).join(" ");
  return [
    label[0].toUpperCase() + label.slice(1),
    `${value.toLocaleString("en")} ${unit ?? ""}`.trim(),
  ];
}

export function NucleusCard({ nucleus, onClose }: { nucleus: Feature; onClose(): void }): VNode {
  const { classification, measurements } = nucleus.properties;
  return (
    <aside class="note" aria-label="Nucleus">
      <h2>
        <Patch colour={hexOf(classification.color)} />
        {classification.name}
        <CloseButton onClick={onClose} />
      </h2>
      <Figures kind="facts" pairs={Object.entries(measurements).map(pairOf)} />
    </aside>
  );
}
