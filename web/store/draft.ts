// What is about to be stored. It lives outside the page, so that packing and uploading go on while one looks around.
import type { PackedCar, Progress, Quote } from "../../client/index.ts";
import { createSignal, useSignal } from "../data/signal.ts";
import { type Hashed, packInWorker } from "../packing/packer.ts";
import type { Selection } from "../packing/selection.ts";

export interface Draft {
  selection: Selection;
  hidden: boolean;
  hashed?: Hashed;
  packed?: PackedCar;
  error?: unknown;
  /** The project that is known to have it. */
  uploadedTo?: string;
  /** From the press of the button until the request is mined or has failed. */
  sending?: { quote: Quote; progress?: Progress; stopUpload: () => void };
}

const draft = createSignal<Draft | undefined>(undefined);
let packing: AbortController | undefined;

addEventListener("beforeunload", (event) => draft.get()?.sending && event.preventDefault());

export function useDraft(): Draft | undefined {
  return useSignal(draft);
}

export function changeDraft(change: Partial<Draft>): void {
  const now = draft.get();
  if (now) draft.set({ ...now, ...change });
}

export function discardDraft(): void {
  packing?.abort();
  draft.set(undefined);
}

export function startDraft(selection: Selection, shardSize: number, hidden = false): void {
  packing?.abort();
  const { signal } = (packing = new AbortController());
  const change = (news: Partial<Draft>): void => void (signal.aborted || changeDraft(news));
  draft.set({ selection, hidden });
  const job = { content: selection.content, shardSize, hidden, withCar: true } as const;
  packInWorker(job, (hashed) => change({ hashed }), signal).then(
    (packed) => change({ packed }),
    (error: unknown) => change({ error }),
  );
}
