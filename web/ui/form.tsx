import { type ComponentProps, type ReactNode, useEffect, useId, useRef, useState } from "react";
import { explain } from "../data/explain.ts";
import { classes } from "./format.ts";
import type { Parser } from "./parsers.ts";

export interface FieldState<T> {
  text: string;
  setText: (text: string) => void;
  /** Undefined while there is an error. */
  value?: T;
  error?: string;
}

interface Labelled {
  label: string;
  hint?: ReactNode;
  /** Leaves the label to screen readers, as for a search box. */
  hideLabel?: boolean;
}

type TextProps<Tag extends "input" | "textarea"> = Labelled & ComponentProps<Tag> & { field: FieldState<unknown> };

export function useField<T>(initial: string, parser: Parser<T>): FieldState<T> {
  const [text, setText] = useState(initial);
  try {
    return { text, setText, value: parser(text) };
  } catch (error) {
    return { text, setText, error: explain(error) };
  }
}

/** Submits only if every field in it is valid. Otherwise it shows their errors and goes to the first. */
export function Form(props: { onSubmit: () => unknown; className?: string; children: ReactNode }): ReactNode {
  return (
    <form
      noValidate
      className={props.className ?? "stack"}
      onSubmit={(event) => {
        event.preventDefault();
        event.stopPropagation();
        if (event.currentTarget.checkValidity()) void props.onSubmit();
        else event.currentTarget.querySelector<HTMLElement>(":is(input, textarea, select):invalid")?.focus();
      }}
    >
      {props.children}
    </form>
  );
}

/** The label, hint and error around a control with this ID. */
export function Field(props: Labelled & { id: string; error?: string; children: ReactNode }): ReactNode {
  const { id, label, hint, hideLabel, error, children } = props;
  return (
    <div className="field">
      <label htmlFor={id} className={classes(hideLabel && "visually-hidden")}>
        {label}
      </label>
      {children}
      {(error ?? hint) && (
        <p id={`${id}-note`} className={error ? "field-error" : "field-hint"}>
          {error ?? hint}
        </p>
      )}
    </div>
  );
}

function TextControl({ as: Tag, ...props }: TextProps<"input"> & { as: "input" | "textarea" }): ReactNode {
  const { label, hint, hideLabel, field, ...rest } = props;
  const id = useId();
  const ref = useRef<HTMLInputElement>(null);
  // Nobody is told off for what they have not finished typing.
  const [showsError, setShowsError] = useState(false);
  useEffect(() => {
    ref.current?.setCustomValidity(field.error ?? "");
    if (!field.error) setShowsError(false);
  }, [field.error]);
  const error = showsError ? field.error : undefined;
  const Control = Tag as "input";
  return (
    <Field {...{ id, label, hint, hideLabel, error }}>
      <Control
        {...{ id, ref, autoComplete: "off", spellCheck: false, ...rest }}
        value={field.text}
        aria-invalid={error !== undefined}
        aria-describedby={(error ?? hint) ? `${id}-note` : undefined}
        onChange={({ target }) => field.setText(target.value)}
        // The error would move a button from under the pointer that is pressing it.
        onBlur={({ relatedTarget }) =>
          field.error && field.text && !relatedTarget?.matches("button") && setShowsError(true)
        }
        onInvalid={() => setShowsError(true)}
      />
    </Field>
  );
}

export function Input(props: TextProps<"input">): ReactNode {
  return <TextControl as="input" {...props} />;
}

export function Textarea(props: TextProps<"textarea">): ReactNode {
  return <TextControl as="textarea" {...({ rows: 3, ...props } as TextProps<"input">)} />;
}

interface ChoiceProps<Value extends string> extends Labelled {
  value: Value;
  options: readonly { value: Value; label: string }[];
  onChange: (value: Value) => void;
}

export function Select<Value extends string>({ value, options, onChange, ...labels }: ChoiceProps<Value>): ReactNode {
  const id = useId();
  return (
    <Field id={id} {...labels}>
      <select
        id={id}
        value={value}
        aria-describedby={labels.hint ? `${id}-note` : undefined}
        onChange={({ target }) => onChange(target.value as Value)}
      >
        {options.map((option) => (
          <option key={option.value} value={option.value}>
            {option.label}
          </option>
        ))}
      </select>
    </Field>
  );
}

/** A few choices side by side, as radio buttons. */
export function Segmented<Value extends string>(props: Omit<ChoiceProps<Value>, "hint">): ReactNode {
  const { label, hideLabel, value, options, onChange } = props;
  const name = useId();
  return (
    <fieldset className="field">
      <legend className={classes(hideLabel && "visually-hidden")}>{label}</legend>
      <div className="segmented">
        {options.map((option) => (
          <label key={option.value}>
            <input type="radio" name={name} checked={option.value === value} onChange={() => onChange(option.value)} />
            {option.label}
          </label>
        ))}
      </div>
    </fieldset>
  );
}

export function Checkbox(props: Labelled & { checked: boolean; onChange: (checked: boolean) => void }): ReactNode {
  const { label, hint, hideLabel, checked, onChange } = props;
  return (
    <label className="checkbox">
      <input type="checkbox" checked={checked} onChange={({ target }) => onChange(target.checked)} />
      <span className={classes(hideLabel && "visually-hidden")}>
        {label}
        {hint && <span className="field-hint">{hint}</span>}
      </span>
    </label>
  );
}
