import { useQuery } from "@tanstack/react-query";
import type { Distance } from "../../client/latency.ts";
import { Nearest } from "../../client/nearest.ts";
import { createSignal, useSignal } from "./signal.ts";

const failures = createSignal(0);

/** All of the tab's uploads go through it. */
export const nearest = new Nearest(location.origin, { onFailure: () => failures.set(failures.get() + 1) });

/** Where uploads go, in a cluster of several sites. */
export function useUploadSite(enabled: boolean): Distance | undefined {
  const queryKey = ["upload-site", useSignal(failures)];
  const { data } = useQuery({ queryKey, queryFn: async () => (await nearest.choice()) ?? null, enabled });
  return (enabled && data) || undefined;
}
