import type { ComponentChildren, VNode } from "preact";
import type { OpenItem } from "../../../src/server/item-routes.ts";
import { useKeys } from "../keys.ts";
import { Panel } from "../parts.tsx";
import { ChannelControls } from "./channel-controls.tsx";
import {
  type Axis,
  axesOf,
  displayOf,
  frameAt,
  indexOn,
  type Mode,
  modesOf,
  usualWindowOf,
} from "./display.ts";
import { PresetControls } from "./preset-controls.tsx";
import type { Showing } from "./use-showing.ts";
import { WindowControls } from "./window-controls.tsx";

const AXIS_NAMES: Readonly<Record<string, string>> = { C: "Channel", Z: "Depth", T: "Time" };

const MODE_NAMES: Readonly<Record<Mode, string>> = {
  Frame: "One frame",
  Axis: "One plane, by axis",
  "Channel Compositing": "Mixed channels",
  "Band Compositing": "Mixed bands",
};

function FrameSliders({ showing: { metadata, display, setDisplay } }: { showing: Showing }): VNode {
  const [axes, { frame }] = [axesOf(metadata, display), display];
  const goTo = (axis: Axis, index: number): void =>
    setDisplay({ ...display, frame: frameAt(axis, frame, index) });
  const main: Axis | undefined = axes.find(({ name }) => name === "Z") ?? axes[0];
  useKeys({ frame: main && ((isNext) => goTo(main, indexOn(main, frame) + (isNext ? 1 : -1))) });
  const channel = display.channels.length === 0 && metadata.frames?.[frame].Channel;
  return (
    <>
      {axes.map((axis) => (
        <label class="control" key={axis.name}>
          <span>
            {metadata.volume && axis.name === "Z" ? "Slice" : (AXIS_NAMES[axis.name] ?? axis.name)}
          </span>
          <input
            type="range"
            max={axis.length - 1}
            value={indexOn(axis, frame)}
            onInput={({ currentTarget }) => goTo(axis, currentTarget.valueAsNumber)}
          />
          <span class="figure">{`${indexOn(axis, frame) + 1} / ${axis.length}`}</span>
        </label>
      ))}
      {channel && <p class="reason">{channel}</p>}
    </>
  );
}

function ModeChoice({ showing: { metadata, display, setDisplay } }: { showing: Showing }): VNode {
  return (
    <label class="control">
      <span>Show</span>
      <select
        value={display.mode}
        onChange={({ currentTarget: { value: name } }) =>
          setDisplay(displayOf(metadata, { frame: display.frame, mode: { name } }))
        }
      >
        {modesOf(metadata).map((mode) => (
          <option key={mode} value={mode}>
            {mode === "Frame" && !metadata.frames ? "Usual colours" : MODE_NAMES[mode]}
          </option>
        ))}
      </select>
    </label>
  );
}

interface Props {
  readonly item: OpenItem;
  readonly showing: Showing;
  readonly children: ComponentChildren;
}

export function DisplayControls({ item, showing, children }: Props): VNode {
  const { metadata, display, setDisplay } = showing;
  const [{ channels }, usual] = [display, usualWindowOf(metadata)];
  return (
    <Panel title="Display">
      {children}
      {!usual && <ModeChoice showing={showing} />}
      <FrameSliders showing={showing} />
      {usual ? (
        <WindowControls showing={showing} usual={usual} />
      ) : (
        channels.map((channel, i) => (
          <ChannelControls
            key={`${display.mode} ${i}`}
            item={item}
            showing={showing}
            channel={channel}
            onChange={(changed) => setDisplay({ ...display, channels: channels.with(i, changed) })}
          />
        ))
      )}
      <PresetControls key={item._id} item={item} showing={showing} />
    </Panel>
  );
}
