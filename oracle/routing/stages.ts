// Advertises the node's content. One task writes the chain, and one for each index announces it.
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { multiaddr } from "@multiformats/multiaddr";
import { sql } from "kysely";
import { equals } from "multiformats/bytes";
import { httpAddressOf } from "../../formats/ipni/addresses.ts";
import { encodeMetadata } from "../../formats/ipni/metadata.ts";
import type { Database } from "../../store/database.ts";
import type { Stage } from "../../store/tasks/runner.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { delegatesOf } from "../pins/delegates.ts";
import { announce } from "./announce.ts";
import { readHead } from "./chain.ts";
import { parseEndpoints } from "./endpoint.ts";
import { type Provider, publishBacklog } from "./publish.ts";

/** The subject of the task that writes the chain. The indexes have theirs from 1, in the order of the setting. */
const PUBLISH = 0;
const SHORTEST_POLL_MS = 250;
/** For an index that has lost an announcement, or all that it knew. */
const ANNOUNCE_AGAIN_MS = 6 * 3_600_000;

type AdvertisingContext = Pick<OracleContext, "db" | "denyList" | "peerKey" | "gatewayUrl" | "sources" | "settings">;

/** Wakes the tasks that run of their own accord, and gives the stages. */
export async function advertisingStages(context: AdvertisingContext): Promise<Stage[]> {
  const { db, peerKey, gatewayUrl, settings } = context;
  if (!settings.advertise) {
    await switchOff(db);
    return [];
  }
  const indexes = parseEndpoints("announce_to", settings.announceTo);
  const announcers = indexes.map((_, place) => place + 1);
  const peerId = peerIdFromPrivateKey(peerKey).toString();
  const publisher = httpAddressOf(gatewayUrl).encapsulate(`/p2p/${peerId}`);
  const provider = providerOf(context, ownBitswap(context) ?? (await notedBitswap(db)));
  await switchOn(db, peerId, provider.metadata);
  await wake(db, TASK.advertise, [PUBLISH, ...announcers]);

  async function run(subject: number, signal: AbortSignal): Promise<Next> {
    if (subject === PUBLISH) {
      const isMore = await publishBacklog(context, provider, (trx) => wake(trx, TASK.advertise, announcers), signal);
      // It polls because a wake would make all uploads take turns at the task's row.
      return { inMs: isMore ? 0 : Math.max(settings.pollMs, SHORTEST_POLL_MS) };
    }
    const [index, head] = [indexes[subject - 1], await readHead(db)];
    if (!index || !head) return { done: true };
    await announce(index, { head: head.cid, addresses: [publisher] }, signal);
    return { inMs: ANNOUNCE_AGAIN_MS };
  }
  return [{ kind: TASK.advertise, concurrency: 1 + indexes.length, run }];
}

/** For whichever node advertises, so that all say the same. */
export async function noteAdvertisedBitswap(context: AdvertisingContext): Promise<void> {
  const bitswap = ownBitswap(context);
  if (bitswap) await context.db.updateTable("clusterIdentity").set({ bitswap }).execute();
}

async function notedBitswap(db: Database): Promise<string[]> {
  return (await db.selectFrom("clusterIdentity").select("bitswap").executeTakeFirst())?.bitswap ?? [];
}

/** Undefined unless this is the first node, whose Bitswap alone has the publisher's peer ID. */
function ownBitswap({ peerKey, sources, settings }: AdvertisingContext): string[] | undefined {
  if (sources.peerId !== peerIdFromPrivateKey(peerKey).toString()) return undefined;
  return (sources.multiaddrs.length > 0 ? delegatesOf(settings, sources) : []).map((address) =>
    multiaddr(address).decapsulate(`/p2p/${sources.peerId}`).toString(),
  );
}

function providerOf({ peerKey, gatewayUrl }: AdvertisingContext, bitswap: string[]): Provider {
  return {
    key: peerKey,
    addresses: [httpAddressOf(gatewayUrl).toString(), ...bitswap.sort()],
    metadata: encodeMetadata({ bitswap: bitswap.length > 0, gateway: true }),
  };
}

/** All content goes in the backlog if changes went unnoted, or if what is said of it is no longer true. */
function switchOn(db: Database, peerId: string, metadata: Uint8Array): Promise<void> {
  return db.transaction().execute(async (trx) => {
    const before = await trx.selectFrom("advertising").selectAll().forUpdate().executeTakeFirst();
    if (before?.isOn && before.peerId === peerId && equals(before.metadata, metadata)) return;
    // Waits for changes under way in other processes, whose triggers have found it off.
    await sql`lock table pieces, deny_backlog in share mode`.execute(trx);
    // Another key is another provider, whose chain begins anew.
    if (before && before.peerId !== peerId) await sql`truncate advertisements, advertised_pieces cascade`.execute(trx);
    await trx.deleteFrom("advertising").execute();
    await trx.insertInto("advertising").values({ isOn: true, peerId, metadata }).execute();
    await sql`
      insert into advertising_backlog (content_root)
      select content_root from pieces where disposal is null union select content_root from advertised_pieces
    `.execute(trx);
  });
}

/** The chain is kept, to go on from if advertising is switched on again. */
async function switchOff(db: Database): Promise<void> {
  await sql`
    with switched as (update advertising set is_on = false where is_on),
    backlog as (delete from advertising_backlog)
    delete from tasks where kind = ${TASK.advertise}
  `.execute(db);
}
