// Carries out the planned faults, and holds the clients back so that none of them falls after the work is done.
import { setTimeout as delay } from "node:timers/promises";
import pLimit from "p-limit";
import { until } from "../support/helpers.ts";
import { FAULTS } from "./faults.ts";
import { busyStages } from "./stages.ts";

/** How long a fault waits for work in its stage, before it strikes whatever there is. */
const PATIENCE_MS = 2000;

/** Gives the faults as they landed, each with the stages that were busy. */
export async function runSchedule({ cluster, clients, faults, say, signal }) {
  const run = { cluster, clients, starting: pLimit(1) };
  const waiting = new Set<any>(faults);
  const landed = [];
  const release = () => clients.allow(Math.min(...[...waiting].map(({ after }) => after)));

  async function strike(fault) {
    clients.allowNext();
    let busy = [];
    const isBusy = async () => (busy = await busyStages(cluster.db)).includes(fault.during);
    await until(`work is ${fault.during}`, isBusy, PATIENCE_MS).catch(() => undefined);
    signal.throwIfAborted();
    waiting.delete(fault);
    release();
    clients.allowNext();
    say(`${fault.kind}, after ${clients.acknowledged} requests, while ${busy.join(", ") || "idle"}`);
    const target = await FAULTS[fault.lane][fault.kind](run, fault);
    say(`  over: ${fault.kind}${target ? ` (${target})` : ""}`);
    landed.push({ kind: fault.kind, busy });
  }

  release();
  const lanes = Map.groupBy(faults, ({ lane }: any) => lane).values();
  await Promise.all(
    lanes.map(async (lane) => {
      for (const fault of lane) {
        while (clients.acknowledged < fault.after) await delay(50, undefined, { signal });
        // A node refuses to start without its database or its queue, so none is started while those are down.
        await (fault.lane === "services" ? run.starting(strike, fault) : strike(fault));
      }
    }),
  );
  return landed;
}
