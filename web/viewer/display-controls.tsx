import type { VNode } from "preact";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import { axesOf, type Channel, type Display } from "./display.ts";

interface Props {
  readonly metadata: SlideMetadata;
  readonly display: Display;
  onChange(display: Display): void;
}

function ChannelControls({
  channel,
  onChange,
}: {
  channel: Channel;
  onChange(channel: Channel): void;
}): VNode {
  const { name, colour, isShown } = channel;
  return (
    <div class="channel">
      <label class="layer">
        {name}
        <span class="figure" />
        <input
          type="checkbox"
          class="switch"
          checked={isShown}
          onChange={() => onChange({ ...channel, isShown: !isShown })}
        />
      </label>
      {isShown && (
        <div class="range">
          <input
            type="color"
            aria-label={`${name} colour`}
            value={colour}
            onChange={({ currentTarget }) => onChange({ ...channel, colour: currentTarget.value })}
          />
          {(["min", "max"] as const).map((end) => (
            <input
              key={end}
              type="number"
              step="any"
              aria-label={`${name} ${end}`}
              placeholder={end}
              value={channel[end] ?? ""}
              onChange={({ currentTarget: { value } }) =>
                onChange({ ...channel, [end]: value === "" ? undefined : Number(value) })
              }
            />
          ))}
        </div>
      )}
    </div>
  );
}

export function DisplayControls({ metadata, display, onChange }: Props): VNode | null {
  const [axes, { frame, channels }] = [axesOf(metadata), display];
  if (axes.length + channels.length === 0) return null;
  return (
    <section>
      <h2>Display</h2>
      {axes.map(({ name, length, stride }) => {
        const index = Math.floor(frame / stride) % length;
        return (
          <label class="axis" key={name}>
            {name}
            <input
              type="range"
              max={length - 1}
              value={index}
              onInput={({ currentTarget }) =>
                onChange({
                  ...display,
                  frame: frame + (currentTarget.valueAsNumber - index) * stride,
                })
              }
            />
            <span class="figure">{`${index + 1} / ${length}`}</span>
          </label>
        );
      })}
      {channels.map((channel, i) => (
        <ChannelControls
          key={i}
          channel={channel}
          onChange={(changed) => onChange({ ...display, channels: channels.with(i, changed) })}
        />
      ))}
    </section>
  );
}
