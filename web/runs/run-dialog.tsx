import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ListedItem } from "../../src/catalogue/browse.ts";
import type { Item } from "../../src/catalogue/items.ts";
import type { RunChoices } from "../../src/catalogue/runs.ts";
import { counted } from "../../src/core/words.ts";
import type { RunOverview, RunRequest } from "../../src/server/run-routes.ts";
import { send, useJson } from "../api.ts";
import { Check, Dialog, type Fields, Form, Labelled, Select } from "../forms.tsx";
import { announce } from "../hooks.ts";
import type { ListPlace } from "../lists/links.ts";
import { Picker } from "../lists/picker.tsx";
import { RUN_STARTED } from "./run-status.tsx";

const STAININGS = [
  ["he", "H&E"],
  ["hdab", "Haematoxylin and DAB"],
] as const;

const NUCLEI = [
  ["model", "With the model"],
  ["classical", "Classical, faster"],
  ["skip", "Skip"],
] as const;

function choicesIn({ mpp, staining, nuclei, features }: Fields, usual: RunChoices): RunChoices {
  const kept = (usual.skip ?? []).filter(
    (step) => step === "index" || (step === "patches" && !features),
  );
  return {
    mpp: mpp ? Number(mpp) : undefined,
    staining,
    nucleiMethod: nuclei === "skip" ? undefined : nuclei,
    skip: [...kept, ...(nuclei === "skip" ? ["nuclei"] : []), ...(features ? [] : ["features"])],
  } as RunChoices;
}

interface Props {
  /** The list to choose from, or the one slide to run. */
  readonly place?: ListPlace;
  readonly item?: Item;
  onClose(): void;
}

export function RunDialog({ place: shown, item, onClose }: Props): VNode | null {
  const usual = useJson<RunOverview>("api/v1/run").value?.settings;
  const [place, setPlace] = useState<ListPlace | undefined>(
    shown && { folderId: shown.folderId, flatten: shown.flatten || undefined },
  );
  const [chosen, setChosen] = useState<readonly string[]>(item ? [item._id] : []);
  const [takesAll, setTakesAll] = useState(false);
  if (usual === undefined) return null;

  async function start(fields: Fields): Promise<void> {
    const slides = takesAll ? { list: shown } : { items: chosen };
    await send("POST", "api/v1/run", {
      ...slides,
      settings: choicesIn(fields, usual ?? {}),
    } satisfies RunRequest);
    announce(RUN_STARTED);
    onClose();
  }
  const chooser = ({ _id, name, isImage, canWrite }: ListedItem): VNode | false =>
    isImage &&
    canWrite && (
      <input
        type="checkbox"
        class="chooser"
        aria-label={name}
        checked={chosen.includes(_id)}
        onChange={() =>
          setChosen(chosen.includes(_id) ? chosen.filter((id) => id !== _id) : [...chosen, _id])
        }
      />
    );
  const count = takesAll ? "all these slides" : counted(chosen.length, "slide");
  return (
    <Dialog title={item ? `Run ${item.name}` : "Start a run"} isWide={!item} onClose={onClose}>
      <Form button={`Run ${count}`} isDisabled={!takesAll && chosen.length === 0} onSubmit={start}>
        <p class="hint">
          A run finds tissue, artefacts, patches and nuclei. It does only what is missing or
          outdated.
        </p>
        {place && (
          <Check isOn={takesAll} onChange={setTakesAll}>
            Every slide of the list{shown?.filter && ` that matches ${shown.filter}`}
          </Check>
        )}
        {place && !takesAll && <Picker {...{ place, chooser }} onMove={setPlace} />}
        <div class="form-row">
          <Labelled text="Staining">
            <Select name="staining" choices={STAININGS} initial={usual.staining} />
          </Labelled>
          <Labelled text="Nuclei">
            <Select
              name="nuclei"
              choices={NUCLEI}
              initial={usual.skip?.includes("nuclei") ? "skip" : usual.nucleiMethod}
            />
          </Labelled>
          <Labelled text="µm per pixel, where unknown">
            <input
              type="number"
              name="mpp"
              min="0"
              step="any"
              defaultValue={String(usual.mpp ?? "")}
            />
          </Labelled>
        </div>
        <Check name="features" isOn={!usual.skip?.includes("features")}>
          Features, for search and training
        </Check>
      </Form>
    </Dialog>
  );
}
