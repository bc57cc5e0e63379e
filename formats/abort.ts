/** Rejects with the signal's reason as soon as it fires. The work itself goes on unless it watches the signal too. */
export async function unlessAborted<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work();
  signal.throwIfAborted();
  let onAbort = (): void => undefined;
  const aborted = new Promise<never>((_, reject) => (onAbort = () => reject(signal.reason as Error)));
  signal.addEventListener("abort", onAbort);
  try {
    return await Promise.race([work(), aborted]);
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}

/** Throws the signal's reason as soon as it fires, even while the source is stalled. */
export async function* untilAborted<T>(source: AsyncIterable<T>, signal?: AbortSignal): AsyncIterable<T> {
  const iterator = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = await unlessAborted(() => iterator.next(), signal);
      if (next.done) return;
      yield next.value;
    }
  } finally {
    // Not awaited: a stalled source would not answer this either.
    iterator.return?.().catch(() => undefined);
  }
}

export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await unlessAborted(() => new Promise((resume) => (timer = setTimeout(resume, milliseconds))), signal);
  } finally {
    clearTimeout(timer);
  }
}
