import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DEFAULT_DURATION } from "../../client/limits.ts";
import { parseActorId } from "../../formats/address.ts";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { explained } from "../../formats/node/file-errors.ts";
import { measurePath } from "../../formats/node/pack.ts";
import { formatBytes } from "../../formats/units.ts";
import { firstDifference } from "../compare.ts";
import { Configuration } from "../config/configuration.ts";
import { followRequest, stageLine } from "../follow.ts";
import type { Invocation } from "../invocation.ts";
import { type LocalNode, startLocalNode } from "../local-node.ts";
import { writeSample } from "../sample.ts";
import { openSession, type Session } from "../session.ts";
import { LOCAL_SETTINGS, readSettings } from "../settings.ts";
import { counted, table } from "../terminal.ts";
import { fetchContent } from "./get.ts";
import { knownContent } from "./status.ts";
import { type Stored, storeContent } from "./store.ts";

interface DemoFlags {
  replicas: number;
  hidden?: boolean;
}

interface Outcome extends Stored {
  bytes: number;
  /** The provider that was made to fail, and those that took its place. */
  repair: { lost: string; replacedBy: string[] };
  retrievedFrom: string[];
}

export async function demo(invocation: Invocation, path: string | undefined, flags: DemoFlags): Promise<void> {
  const startedAt = performance.now();
  // Before anything is started, so that a wrong path fails at once.
  if (path !== undefined) await measurePath(path, { signal: invocation.signal, includeHidden: flags.hidden });
  const scratch = await explained("write", tmpdir(), mkdtemp(join(tmpdir(), "holdfast-demo-")));
  const outcome = await runDemo(invocation, scratch, path, flags).finally(() =>
    rm(scratch, { recursive: true, force: true }),
  );

  const seconds = Number(((performance.now() - startedAt) / 1000).toFixed(1));
  const active = outcome.replicas.filter(({ state }) => state === "active");
  invocation.terminal.result({ ...outcome, seconds }, [
    "",
    ...table([
      ["Stored", `${outcome.cid} (${formatBytes(outcome.bytes)})`],
      [
        "Proven",
        `${counted(flags.replicas, "copy", "copies")}, with ${[...new Set(active.map(({ provider }) => provider))].join(", ")}`,
      ],
      ["Repaired", `${outcome.repair.lost} lost its copy, and ${outcome.repair.replacedBy.join(", ")} made a new one`],
      ["Retrieved", `from ${outcome.retrievedFrom.join(", ")}, identical to the original`],
      ["Took", `${seconds} s, on a local network with simulated Filecoin actors and providers`],
    ]),
  ]);
}

async function runDemo(
  invocation: Invocation,
  scratch: string,
  given: string | undefined,
  flags: DemoFlags,
): Promise<Outcome> {
  const say = (stage: string, detail: string): void => invocation.terminal.say(stageLine(stage, detail));
  const path = given ?? (await writeSample(join(scratch, "sample")));
  // A database named in the environment belongs to a real node, and is nothing to throw away.
  const settings = readSettings(LOCAL_SETTINGS, Configuration.from(process.env).without("databaseUrl", "redisUrl"));
  say("starting", "a local Filecoin network and a node");
  await using node = await startLocalNode({ dir: join(scratch, "node"), port: 0, settings });
  invocation.signal.throwIfAborted();
  const session = await openSession(node);
  const pings = (await session.node.providers()).map(({ id, pingMs }) => `${id} ${pingMs?.toFixed(1) ?? "-"} ms`);
  say("pinged", pings.join(", "));

  const stored = await storeContent(invocation, session, path, { ...flags, duration: DEFAULT_DURATION, wait: true });
  const repair = await loseAndRepair(invocation, node, session, stored);
  const output = join(scratch, "retrieved");
  const { bytes, from } = await fetchContent(invocation, session, parseCid(stored.cid), {
    output,
    fromProviders: true,
  });
  say("fetched", `${formatBytes(bytes)} from ${from.join(", ")}`);
  const difference = await firstDifference(await realpath(path), output, flags.hidden === true);
  if (difference !== undefined) throw new HoldfastError("differs", `What came back differs from ${difference}.`);
  say("compared", "every byte matches");
  return { ...stored, ...(await knownContent(session.node, parseCid(stored.cid))), bytes, repair, retrievedFrom: from };
}

/** Has the nearest provider terminate its sectors, and waits for the oracle to notice and mend that by itself. */
async function loseAndRepair(
  invocation: Invocation,
  { devnet }: LocalNode,
  session: Session,
  { requestId: id, cid, orders }: Stored,
): Promise<Outcome["repair"]> {
  const before = orders.find(({ requestId }) => requestId === id);
  const lost = before?.replicas[0]?.provider;
  if (!before || lost === undefined) throw new Error(`Request ${id} is stored, yet has no replica.`);
  invocation.terminal.say(stageLine("breaking", `${lost} terminates its sectors, and nobody tells the oracle`));
  await devnet.providers.find((provider) => provider.id === parseActorId(lost))?.misbehave("terminate");

  const after = await followRequest(invocation, session, { id, cid: parseCid(cid) }, { wait: true, repairOf: before });
  const fresh = after.replicas.filter(({ replicaId }) => !before.replicas.some((old) => old.replicaId === replicaId));
  invocation.terminal.say(
    stageLine("repaired", `${after.copies} of ${counted(after.target, "copy", "copies")} proven again`),
  );
  return { lost, replacedBy: [...new Set(fresh.map(({ provider }) => provider))] };
}
