/** One Ctrl-C arrives twice, from the terminal and from the launcher, so only a later signal means impatience. */
const REPEAT_MS = 1000;

/** Aborts when the command is asked to stop, or its launcher dies. A second request ends the process at once. */
export function stopSignal(): AbortSignal {
  const stopping = new AbortController();
  let firstAt: number | undefined;
  function stop(): void {
    firstAt ??= performance.now();
    if (performance.now() - firstAt > REPEAT_MS) process.exit(1);
    stopping.abort(new Error("Interrupted."));
  }
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, stop);
  if (process.channel) process.once("disconnect", () => stopping.abort(new Error("Interrupted.")));
  return stopping.signal;
}
