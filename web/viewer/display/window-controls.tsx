import type { VNode } from "preact";
import type { DisplayWindow } from "../../../src/imaging/colour.ts";
import { NumberField } from "../parts.tsx";
import { displayOf, withLimits } from "./display.ts";
import type { Showing } from "./use-showing.ts";

/** In Hounsfield units. */
const CT_WINDOWS: Readonly<Record<string, DisplayWindow>> = {
  "Soft tissue": { center: 40, width: 400 },
  Lung: { center: -600, width: 1500 },
  Mediastinum: { center: 50, width: 350 },
  Liver: { center: 60, width: 160 },
  Bone: { center: 400, width: 1800 },
  Brain: { center: 40, width: 80 },
};
const USUAL = "Default";
const PARTS = { center: "Level", width: "Width" } as const;
const SLIDER_STEPS = 400;

/** A window is a style of one grey band, so links and presets hold it as they do any other. */
export function WindowControls({
  showing: { metadata, display, setDisplay },
  usual,
}: {
  showing: Showing;
  usual: DisplayWindow;
}): VNode {
  const { min, max } = withLimits(display.channels[0]?.entry ?? {});
  const isSet = typeof min === "number" && typeof max === "number";
  const shown = isSet ? { center: (min + max) / 2, width: max - min } : usual;
  const { frame } = display;
  function show(changed: DisplayWindow | undefined): void {
    const { center, width } = changed ?? usual;
    const band = { band: 1, palette: "#ffffff", min: center - width / 2, max: center + width / 2 };
    setDisplay(displayOf(metadata, changed ? { frame, style: { bands: [band] } } : { frame }));
  }
  const named = Object.keys(CT_WINDOWS).find(
    (name) => CT_WINDOWS[name].center === shown.center && CT_WINDOWS[name].width === shown.width,
  );
  const chosen = display.channels.length === 0 ? USUAL : (named ?? "");
  // The sliders reach round the file's own window, and as far as any other that was chosen.
  const step = 10 ** Math.round(Math.log10(usual.width / SLIDER_STEPS));
  const snap = (value: number): number => step * Math.round(value / step);
  const reach = {
    center: [usual.center - 2 * usual.width, usual.center + 2 * usual.width].map(snap),
    width: [step, snap(4 * usual.width)],
  };
  return (
    <>
      <label class="control">
        <span>Window</span>
        <select value={chosen} onChange={(event) => show(CT_WINDOWS[event.currentTarget.value])}>
          <option value="" hidden>
            Custom
          </option>
          <option>{USUAL}</option>
          <optgroup label="CT">
            {Object.keys(CT_WINDOWS).map((name) => (
              <option key={name}>{name}</option>
            ))}
          </optgroup>
        </select>
      </label>
      {(["center", "width"] as const).map((part) => (
        <div class="control" key={part}>
          <span>{PARTS[part]}</span>
          <input
            type="range"
            aria-label={`${PARTS[part]} slider`}
            min={Math.min(reach[part][0], snap(shown[part]))}
            max={Math.max(reach[part][1], snap(shown[part]))}
            step={step}
            value={shown[part]}
            onInput={({ currentTarget }) => show({ ...shown, [part]: currentTarget.valueAsNumber })}
          />
          <NumberField
            label={PARTS[part]}
            min={part === "width" ? 0 : undefined}
            value={shown[part]}
            onChange={(value = usual[part]) => show({ ...shown, [part]: value })}
          />
        </div>
      ))}
    </>
  );
}
