import { createSignal } from "./signal.ts";

export interface Toast {
  id: number;
  text: string;
  tone: "good" | "bad";
}

const SHOWN_MS = 7000;
const MOST_SHOWN = 3;
let lastId = 0;

export const toasts = createSignal<Toast[]>([]);

/** Says what has happened, also to screen readers. Bad news stays until it is dismissed. */
export function toast(text: string, tone: Toast["tone"] = "good"): void {
  const id = ++lastId;
  toasts.set([...toasts.get().filter((shown) => shown.text !== text), { id, text, tone }].slice(-MOST_SHOWN));
  if (tone === "good") setTimeout(() => dismissToast(id), SHOWN_MS);
}

export function dismissToast(id: number): void {
  toasts.set(toasts.get().filter((shown) => shown.id !== id));
}

/** Which of the shell's dialogs is open. */
export const panel = createSignal<"wallet" | "key" | "local" | undefined>(undefined);
