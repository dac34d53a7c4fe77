import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Action, useAction } from "./hooks.ts";
import { Icon } from "./icons.tsx";
import "./forms.css";

export function Notice({ children }: { children: ComponentChildren }): VNode {
  return (
    <p class="notice" role="alert">
      {children}
    </p>
  );
}

export function Outcome({ action: { error, news } }: { action: Action }): VNode | null {
  if (error) return <Notice>{error}</Notice>;
  return news ? <output class="notice good">{news}</output> : null;
}

export function Labelled({ text, children }: { text: string; children: ComponentChildren }): VNode {
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is among the children.
    <label class="labelled">
      <span>{text}</span>
      {children}
    </label>
  );
}

interface CheckProps {
  readonly name?: string;
  readonly isOn?: boolean;
  readonly children: ComponentChildren;
  /** Without it, the box keeps its own state, as in a form. */
  onChange?(isOn: boolean): void;
}

export function Check({ name, isOn, children, onChange }: CheckProps): VNode {
  return (
    <label class="check">
      <input
        type="checkbox"
        class="switch"
        name={name}
        {...(onChange ? { checked: isOn } : { defaultChecked: isOn })}
        onChange={({ currentTarget }) => onChange?.(currentTarget.checked)}
      />
      {children}
    </label>
  );
}

interface SelectProps {
  readonly name: string;
  /** Where no `Labelled` holds it. */
  readonly label?: string;
  readonly choices: readonly (readonly [value: string, text: string])[];
  readonly initial?: string;
}

/** A drop-down of a form, which keeps its own state. */
export function Select({ name, label, choices, initial }: SelectProps): VNode {
  const [value, setValue] = useState((choices.find(([own]) => own === initial) ?? choices[0])?.[0]);
  return (
    <select
      {...{ name, value }}
      aria-label={label}
      onChange={({ currentTarget }) => setValue(currentTarget.value)}
    >
      {choices.map(([own, text]) => (
        <option key={own} value={own}>
          {text}
        </option>
      ))}
    </select>
  );
}

/** By name. A box that is not ticked is absent. */
export type Fields = Readonly<Record<string, string>>;

interface FormProps {
  readonly button: string;
  readonly isDisabled?: boolean;
  readonly children: ComponentChildren;
  /** May return a text to show. */
  onSubmit(fields: Fields, form: HTMLFormElement): Promise<unknown>;
}

export function Form({ button, isDisabled, children, onSubmit }: FormProps): VNode {
  const action = useAction();
  return (
    <form
      class="form"
      onSubmit={(event) => {
        event.preventDefault();
        const form = event.currentTarget;
        action.perform(() => onSubmit(Object.fromEntries(new FormData(form)) as Fields, form));
      }}
    >
      {children}
      <Outcome action={action} />
      <button type="submit" class="primary" disabled={action.isBusy || isDisabled}>
        {button}
      </button>
    </form>
  );
}

export function listIn(text: string): string[] {
  return text.split(",").flatMap((part) => part.trim() || []);
}

interface DialogProps {
  readonly title: string;
  readonly isWide?: boolean;
  readonly children: ComponentChildren;
  onClose(): void;
}

export function Dialog({ title, isWide, children, onClose }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog
      ref={dialog}
      class={isWide ? "dialog wide" : "dialog"}
      aria-label={title}
      onClose={onClose}
      // The viewer behind it has keys of its own.
      onKeyDown={(event) => event.stopPropagation()}
    >
      <h1>{title}</h1>
      {children}
      <button type="button" class="icon-button dismiss" aria-label="Close" onClick={onClose}>
        <Icon name="close" />
      </button>
    </dialog>
  );
}
