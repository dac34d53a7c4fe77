import type { VNode } from "preact";
import type { Item } from "../../../src/catalogue/items.ts";
import type { StainChoice } from "../../../src/server/stain-views.ts";
import type { StainNotice } from "../../../src/server/viewing-routes.ts";
import { DEFAULT_METHOD, INSTANT_METHODS } from "../../../src/stain/methods.ts";
import { itemUrl, useJson } from "../../api.ts";
import { useKeys } from "../keys.ts";
import { useRemembered } from "../memory.ts";
import { Switch } from "../parts.tsx";
import { isColour } from "./display.ts";
import type { Showing } from "./use-showing.ts";

/** None unless a stained slide is shown in its own colours. */
export function stainChoicesOf({ metadata, display, viewing }: Showing): StainChoice[] {
  if (!isColour(metadata) || metadata.geospatial || metadata.volume || display.channels.length > 0)
    return [];
  return viewing.studyStain ? ["study", ...INSTANT_METHODS] : [...INSTANT_METHODS];
}

interface Props {
  readonly item: Item;
  readonly choices: readonly StainChoice[];
  readonly studyStain?: string;
  /** Undefined shows the slide as it was scanned. */
  readonly stain: StainChoice | undefined;
  onChange(stain: StainChoice | undefined): void;
}

export function StainSwitch({ item, choices, studyStain, stain, onChange }: Props): VNode {
  const [last, setLast] = useRemembered<StainChoice>("stain", "study");
  const method = stain ?? (choices.includes(last) ? last : DEFAULT_METHOD);
  const { value: fit, error } = useJson<StainNotice>(stain && itemUrl(item, `stain/${stain}`));
  function choose(chosen: StainChoice, isOn: boolean): void {
    setLast(chosen);
    onChange(isOn ? chosen : undefined);
  }
  const toggle = (): void => choose(method, !stain);
  useKeys({ stain: toggle });
  return (
    <>
      <Switch label="Normalise stain" isOn={stain !== undefined} onToggle={toggle} />
      {stain && (
        <label class="control">
          <span>Method</span>
          <select
            value={stain}
            onChange={({ currentTarget }) => choose(currentTarget.value as StainChoice, true)}
          >
            {choices.map((choice) => (
              <option key={choice} value={choice}>
                {choice === "study"
                  ? `As in the run (${studyStain})`
                  : choice[0].toUpperCase() + choice.slice(1)}
              </option>
            ))}
          </select>
        </label>
      )}
      {stain && !fit && !error && <p class="reason">Measuring the stain…</p>}
      {fit?.notice && <p class="reason">{`This slide is left unchanged: ${fit.notice}.`}</p>}
    </>
  );
}
