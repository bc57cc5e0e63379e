// The metrics that differ from one node of a cluster to the next. None needs the database.
import { stat, statfs } from "node:fs/promises";
import { join } from "node:path";
import { Counter, Gauge, Registry } from "prom-client";
import { formatEther } from "viem";
import { rpcStatus } from "../chain/failover.ts";
import type { OracleContext } from "../oracle/context.ts";
import { LAST_BACKUP_FILE } from "../store/last-backup.ts";
import { waitAtMost } from "../store/wait.ts";

type Fill = (registry: Registry) => void;

const READINGS_LAST_MS = 15_000;
const LONGEST_WAIT_MS = 3000;

/** A silent RPC or a hung mount holds up no scrape, and is asked only once at a time. */
export function processFigures(context: OracleContext): () => Promise<Registry> {
  const sources = [
    kept(0, () => readRpcs(context)),
    kept(READINGS_LAST_MS, () => readWallet(context)),
    kept(0, () => readDisks(context)),
  ];
  return async () => {
    const registry = new Registry();
    for (const fill of await Promise.all(sources.map((source) => source()))) fill?.(registry);
    return registry;
  };
}

/** What cannot be read is left out. */
function kept(lastsMs: number, read: () => Promise<Fill>): () => Promise<Fill | undefined> {
  let last: Fill | undefined;
  let reading = Promise.resolve();
  let staleAt = -Infinity;
  async function renew(): Promise<void> {
    staleAt = Infinity;
    last = await read().catch(() => undefined);
    staleAt = performance.now() + lastsMs;
  }
  return async () => {
    if (performance.now() >= staleAt) reading = renew();
    await waitAtMost(LONGEST_WAIT_MS, [reading]);
    return last;
  };
}

function gauge(registry: Registry, name: string, help: string, ...labelNames: string[]): Gauge {
  return new Gauge({ name: `holdfast_${name}`, help, labelNames, registers: [registry] });
}

async function readRpcs({ lotus }: OracleContext): Promise<Fill> {
  const all = await rpcStatus(lotus);
  return (registry) => {
    const up = gauge(
      registry,
      "rpc_up",
      "Whether the RPC answers, on this chain and in step with the others.",
      "endpoint",
    );
    const active = gauge(registry, "rpc_active", "Whether calls go to it.", "endpoint");
    const heads = gauge(registry, "rpc_head_epoch", "Its latest epoch, as last seen.", "endpoint");
    const named = { name: "holdfast_rpc_failures_total", help: "The times that it was found unfit." };
    const failed = new Counter({ ...named, labelNames: ["endpoint"], registers: [registry] });
    for (const { endpoint, isUp, isActive, head, failures } of all) {
      up.set({ endpoint }, Number(isUp));
      active.set({ endpoint }, Number(isActive));
      heads.set({ endpoint }, head);
      failed.inc({ endpoint }, failures);
    }
  };
}

async function readWallet({ lotus, address }: OracleContext): Promise<Fill> {
  const balance = Number(formatEther(await lotus.getBalance({ address })));
  return (registry) => gauge(registry, "wallet_balance_fil", "What the oracle's wallet holds.").set(balance);
}

async function readDisks({ dataDir, settings }: OracleContext): Promise<Fill> {
  const { contentStore = "", diskReserve } = settings as OracleContext["settings"] & { contentStore?: string };
  const places = { data: dataDir, ...(!contentStore || contentStore.includes("://") ? {} : { content: contentStore }) };
  const disks = await Promise.all(
    Object.entries(places).map(async ([volume, path]) => ({ volume, disk: await statfs(path).catch(() => undefined) })),
  );
  const backedUpAt = await stat(join(dataDir, LAST_BACKUP_FILE)).then(
    ({ mtimeMs }) => mtimeMs / 1000,
    () => 0,
  );
  return (registry) => {
    const free = gauge(registry, "disk_free_bytes", "The room that is left.", "volume");
    const size = gauge(registry, "disk_size_bytes", "The size of the file system.", "volume");
    const reserve = gauge(registry, "disk_reserve_bytes", "The room below which content is refused.", "volume");
    for (const { volume, disk } of disks) {
      if (!disk) continue;
      free.set({ volume }, disk.bavail * disk.bsize);
      size.set({ volume }, disk.blocks * disk.bsize);
      reserve.set({ volume }, diskReserve);
    }
    const help = "When the last whole backup was taken through this data directory, or 0.";
    gauge(registry, "last_backup_timestamp_seconds", help).set(backedUpAt);
  };
}
