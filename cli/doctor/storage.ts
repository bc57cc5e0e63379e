// The data directory, the database and the queue. Nothing is created or migrated.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "pino";
import type { Deployment } from "../../chain/contracts.ts";
import { requireSameDeployment } from "../../indexer/cursor.ts";
import { connectDatabase, databaseFailure, describeServer } from "../../store/database.ts";
import { checkDataDirectory, openDataDirectory } from "../../store/directory.ts";
import { countMigrations } from "../../store/migrate.ts";
import { startEmbeddedPostgres } from "../../store/postgres.ts";
import { openQueueBackend } from "../../store/tasks/backend.ts";
import { checkClaim, type Claim } from "../directory-claim.ts";
import { ok, type Verdict } from "./report.ts";
import { PATIENCE_MS, within } from "./within.ts";

export async function checkDirectory(dir: string, claim: Claim): Promise<Verdict> {
  await checkDataDirectory(dir);
  return ok((await checkClaim(dir, claim)) ? `${dir} holds this node's data.` : `${dir} can take this node's data.`);
}

export async function checkExternalDatabase(url: string, deployment: Deployment, log: Logger): Promise<Verdict> {
  const state = await inspect(url, deployment, log).catch((error: unknown) =>
    Promise.reject(databaseFailure(url, error)),
  );
  return ok(`The database at ${describeServer(url)} ${state}.`);
}

/** For a node that is not running. */
export async function checkEmbeddedDatabase(dir: string, deployment: Deployment, log: Logger): Promise<Verdict> {
  const folder = join(dir, "postgres");
  if (!existsSync(folder)) return ok("The embedded database will be made at the first start.");
  await using parts = new AsyncDisposableStack();
  parts.adopt(await openDataDirectory(dir), (directory) => directory.release());
  const { url } = parts.adopt(await startEmbeddedPostgres({ dir: folder, log }), (postgres) => postgres.stop());
  return ok(`The embedded database ${await inspect(url, deployment, log)}.`);
}

/** The token of the cluster whose database this is. A database that is out of reach fails a check of its own. */
export async function sharedToken(url: string | undefined, log: Logger): Promise<string | undefined> {
  if (!url) return undefined;
  try {
    await using db = connectDatabase(url, log, PATIENCE_MS);
    return (await db.selectFrom("clusterIdentity").select("token").executeTakeFirst())?.token;
  } catch {
    return undefined;
  }
}

export async function checkRedis(url: string): Promise<Verdict> {
  const queue = await within(
    "Redis",
    openQueueBackend(url, 0, () => undefined),
  );
  await queue.close();
  return ok("Redis answers.");
}

async function inspect(url: string, deployment: Deployment, log: Logger): Promise<string> {
  await using db = connectDatabase(url, log, PATIENCE_MS);
  const { applied, pending } = await countMigrations(db);
  if (applied === 0) return "answers, and is empty";
  const stored = await db.selectFrom("chainCursor").select(["chainId", "contracts", "epoch"]).executeTakeFirst();
  if (stored) requireSameDeployment(stored, deployment);
  const state = stored ? `is indexed to epoch ${stored.epoch}` : "answers";
  return pending === 0 ? state : `${state}, and will be migrated at the next start`;
}
