// The secrets that the nodes of a cluster share. They rest in the database, so that a new node needs only its URL.
import { createHmac } from "node:crypto";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { privateKeyFromProtobuf, privateKeyToProtobuf } from "@libp2p/crypto/keys";
import type { PrivateKey } from "@libp2p/interface";
import { sql } from "kysely";
import type { Logger } from "pino";
import { type Address, getAddress, isAddressEqual } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import type { Database } from "../store/database.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";
import { identityOf, TOKEN_FILE, UCAN_KEY_FILE, ucanSecretOf } from "./identity.ts";

export interface ClusterIdentity {
  token: string;
  ucanSecret: Uint8Array;
  /** Signs advertisements. It is the peer key of the first node. */
  publisherKey: PrivateKey;
  /** By which one node knows another. */
  clusterSecret: Uint8Array;
}

/** Marks a directory whose secrets are copies of the database's. */
const MEMBER_FILE = "member";

const ORACLE_POLL_MS = 500;

/** The first node's files decide, at each of its starts. A node that comes later with none takes the database's. */
export function shareIdentity(db: Database, dir: string): Promise<ClusterIdentity> {
  return db.transaction().execute(async (trx) => {
    await sql`lock table cluster_identity in exclusive mode`.execute(trx);
    let shared = await trx
      .selectFrom("clusterIdentity")
      .select(["token", "ucanKey", "publisherKey"])
      .executeTakeFirst();
    if (shared && !(await hasOwnSecrets(dir))) {
      await writeDurably(join(dir, MEMBER_FILE), "This node takes its token and UCAN key from the database.\n");
      await writeDurably(join(dir, TOKEN_FILE), `${shared.token}\n`);
      await writeDurably(join(dir, UCAN_KEY_FILE), `${shared.ucanKey}\n`);
    } else {
      const { token, peerKey } = await identityOf(dir);
      const own = { token, ucanKey: hex(await ucanSecretOf(dir)), publisherKey: hex(privateKeyToProtobuf(peerKey)) };
      await trx
        .insertInto("clusterIdentity")
        .values(own)
        .onConflict((conflict) => conflict.column("singleton").doUpdateSet(own))
        .execute();
      shared = own;
    }
    const ucanSecret = Buffer.from(shared.ucanKey, "hex");
    return {
      token: shared.token,
      ucanSecret,
      publisherKey: privateKeyFromProtobuf(Buffer.from(shared.publisherKey, "hex")),
      clusterSecret: createHmac("sha256", ucanSecret).update("holdfast cluster").digest(),
    };
  });
}

async function hasOwnSecrets(dir: string): Promise<boolean> {
  const has = async (name: string): Promise<boolean> => (await readTextIfPresent(join(dir, name))) !== undefined;
  return !(await has(MEMBER_FILE)) && ((await has(TOKEN_FILE)) || (await has(UCAN_KEY_FILE)));
}

/** Ties the database to one oracle. A node without the key waits until one with it has started. */
export async function shareOracle(
  db: Database,
  own: Address | undefined,
  { log, signal }: { log: Logger; signal?: AbortSignal },
): Promise<Address> {
  if (own) await db.updateTable("clusterIdentity").set({ oracle: own }).where("oracle", "is", null).execute();
  for (let attempt = 1; ; attempt++) {
    const { oracle } = await db.selectFrom("clusterIdentity").select("oracle").executeTakeFirstOrThrow();
    if (oracle && own && !isAddressEqual(oracle, own)) {
      throw new HoldfastError("other-deployment", `The database is that of oracle ${oracle}, not ${own}.`);
    }
    if (oracle) return getAddress(oracle);
    if (attempt === 1) log.info("Waiting for a node that has the oracle's key");
    await delay(ORACLE_POLL_MS, undefined, { signal });
  }
}

function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}
