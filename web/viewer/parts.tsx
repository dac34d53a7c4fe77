// Small pieces that the slide page is built from.

import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Icon } from "../icons.tsx";
import { useRemembered } from "./memory.ts";

interface PanelProps {
  readonly title: string;
  readonly children: ComponentChildren;
}

/** A section of the sidebar, which stays folded or open as the user left it. */
export function Panel({ title, children }: PanelProps): VNode {
  const [isOpen, setIsOpen] = useRemembered(`panel ${title}`, true);
  return (
    <details class="fold" open={isOpen} onToggle={(event) => setIsOpen(event.currentTarget.open)}>
      <summary>
        <h2>{title}</h2>
      </summary>
      {children}
    </details>
  );
}

export function CloseButton({ onClick }: { onClick(): void }): VNode {
  return (
    <button type="button" class="icon-button close" aria-label="Close" onClick={onClick}>
      <Icon name="close" />
    </button>
  );
}

/** @param colour CSS. */
export function Patch({ colour }: { colour: string }): VNode {
  return <span class="swatch" style={{ background: colour }} />;
}

interface SwitchProps {
  readonly label: string;
  readonly colour?: string;
  readonly figure?: string;
  readonly isOn: boolean;
  onToggle(): void;
}

export function Switch({ label, colour, figure, isOn, onToggle }: SwitchProps): VNode {
  return (
    <label class="layer">
      {colour && <Patch colour={colour} />}
      <span class="name">{label}</span>
      <span class="figure">{figure}</span>
      <input type="checkbox" class="switch" checked={isOn} onChange={onToggle} />
    </label>
  );
}

interface NumberProps {
  readonly label: string;
  readonly value: unknown;
  readonly placeholder?: string;
  readonly min?: number;
  readonly max?: number;
  /** Hears of undefined when the field is emptied, and nothing of what is out of bounds. */
  onChange(value: number | undefined): void;
}

/** It is empty for a value that is no number. */
export function NumberField({ label, value, onChange, ...rest }: NumberProps): VNode {
  const input = useRef<HTMLInputElement>(null);
  const text = typeof value === "number" ? String(Number(value.toPrecision(10))) : "";
  // Only a new value replaces what is being typed.
  useLayoutEffect(() => {
    if (input.current) input.current.value = text;
  }, [text]);
  return (
    <input
      {...rest}
      ref={input}
      type="number"
      step="any"
      aria-label={label}
      title={label}
      onChange={({ currentTarget: field }) =>
        field.reportValidity() && onChange(field.value === "" ? undefined : field.valueAsNumber)
      }
    />
  );
}
