import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { PresetOffer } from "../../../src/catalogue/presets.ts";
import { messageOf } from "../../../src/core/errors.ts";
import type { OpenItem } from "../../../src/server/item-routes.ts";
import { isConflict, itemUrl, send } from "../../api.ts";
import { Outcome } from "../../forms.tsx";
import { useAction } from "../../hooks.ts";
import { displayOf, isSame, presetOf } from "./display.ts";
import type { Showing } from "./use-showing.ts";

const ORIGINS = { item: "This image", folder: "The folder" } as const;

export function PresetControls({ item, showing }: { item: OpenItem; showing: Showing }): VNode {
  const { metadata, presets, display, setDisplay, reloadPresets } = showing;
  const [lastName, setLastName] = useState<string>();
  const action = useAction();
  const alike = presets.filter(({ preset }) => isSame(displayOf(metadata, preset), display));
  const current = alike.find(({ preset }) => preset.name === lastName) ?? alike.at(0);
  const canSave = item.canWrite && (metadata.frames !== undefined || display.channels.length > 0);
  const urlOf = (name: string): string => itemUrl(item, `presets/${encodeURIComponent(name)}`);

  function apply(name: string, offered: PresetOffer["presets"]): void {
    setLastName(name);
    setDisplay(displayOf(metadata, offered.find(({ preset }) => preset.name === name)?.preset));
  }

  async function save(): Promise<void> {
    const name = prompt("Save the frame and colours as the preset", lastName)?.trim();
    if (!name) return;
    const put = (query: string): Promise<PresetOffer> =>
      send("PUT", urlOf(name) + query, presetOf(display));
    const offer = await put("").catch((error) => {
      if (!isConflict(error)) throw error;
      return confirm(`${messageOf(error)} Replace it?`) ? put("?overwrite=true") : undefined;
    });
    if (offer) apply(name, offer.presets);
    reloadPresets();
  }

  async function remove(name: string): Promise<void> {
    if (confirm(`Delete the preset ${name} for everyone?`)) await send("DELETE", urlOf(name));
    reloadPresets();
  }

  return (
    <>
      {presets.length > 0 && (
        <label class="control">
          <span>Preset</span>
          <select
            value={current?.preset.name ?? ""}
            onChange={({ currentTarget }) => apply(currentTarget.value, presets)}
          >
            <option value="" hidden>
              None
            </option>
            {[...new Set(presets.map(({ origin }) => origin))].map((origin) => (
              <optgroup key={origin} label={ORIGINS[origin]}>
                {presets
                  .filter((offered) => offered.origin === origin)
                  .map(({ preset: { name } }) => (
                    <option key={name} value={name}>
                      {name}
                    </option>
                  ))}
              </optgroup>
            ))}
          </select>
        </label>
      )}
      {canSave && (
        <div class="buttons">
          <button type="button" onClick={() => action.perform(save)}>
            Save preset…
          </button>
          {current?.origin === "item" && (
            <button type="button" onClick={() => action.perform(() => remove(current.preset.name))}>
              Delete preset
            </button>
          )}
        </div>
      )}
      <Outcome action={action} />
    </>
  );
}
