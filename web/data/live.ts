// Keeps what is on screen up to date: at once for the contracts' events, and by polling for all that has none.
import { QueryClient } from "@tanstack/react-query";
import { useEffect } from "react";
import type { Network } from "./network.ts";

const LOCAL_POLL_MS = 2000;
const PUBLIC_POLL_MS = 10_000;
/** Events come in bursts. */
const GATHER_MS = 250;
const REOPEN_MS = 5000;

export const queryClient = new QueryClient();

export function paceQueries({ local }: Network): void {
  const refetchInterval = local ? LOCAL_POLL_MS : PUBLIC_POLL_MS;
  // The next poll is the retry. A node on loopback answers even when the browser takes itself to be offline.
  queryClient.setDefaultOptions({ queries: { refetchInterval, retry: false, networkMode: "always" } });
}

/** Asks again for everything on screen, and resolves when the answers are in. */
export function refresh(): Promise<void> {
  return queryClient.invalidateQueries();
}

/** A hidden tab closes its stream, since a browser keeps only six connections to one host. */
export function useLiveUpdates(): void {
  useEffect(() => {
    let source: EventSource | undefined;
    let gathering: number | undefined;
    function onEvent(): void {
      gathering ??= window.setTimeout(() => {
        gathering = undefined;
        void queryClient.invalidateQueries(undefined, { cancelRefetch: false });
      }, GATHER_MS);
    }
    function follow(): void {
      if (document.hidden) return source?.close();
      if (source && source.readyState !== EventSource.CLOSED) return;
      source = new EventSource("/v1/events/stream");
      for (const type of ["message", "retract"]) source.addEventListener(type, onEvent);
    }
    follow();
    // An EventSource gives up for good after an answer such as a proxy's 502.
    const reopening = setInterval(follow, REOPEN_MS);
    document.addEventListener("visibilitychange", follow);
    return () => {
      document.removeEventListener("visibilitychange", follow);
      clearInterval(reopening);
      clearTimeout(gathering);
      source?.close();
    };
  }, []);
}
