// How a backup gets at the embedded database of a node that may or may not be running.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { openDataDirectory } from "../directory.ts";
import { readTextIfPresent } from "../files.ts";
import { startEmbeddedPostgres } from "../postgres.ts";
import { layoutOf, SUPERUSER } from "../postgres/cluster.ts";

/** Gives its URL. A stopped node's is started, and the directory locked, until `parts` is disposed of. */
export async function reachEmbeddedDatabase(parts: AsyncDisposableStack, dir: string, log: Logger): Promise<string> {
  const layout = layoutOf(join(dir, "postgres"));
  if (!existsSync(layout.cluster)) {
    throw new HoldfastError(
      "no-node",
      `${dir} has no database of its own; give the database_url that its node runs with.`,
    );
  }
  try {
    parts.adopt(await openDataDirectory(dir), (directory) => directory.release());
  } catch (error) {
    if (!(error instanceof HoldfastError) || error.code !== "data-directory-locked") throw error;
    const port = (await readTextIfPresent(join(layout.cluster, "postmaster.pid")))?.split("\n")[3]?.trim();
    const password = (await readTextIfPresent(layout.passwordFile))?.trim();
    if (port && password) return `postgres://${SUPERUSER}:${password}@127.0.0.1:${port}/postgres?sslmode=disable`;
    const message = `The node in ${dir} is starting, stopping or on another database; try again, or give its database_url.`;
    throw new HoldfastError("database-unavailable", message);
  }
  return parts.adopt(await startEmbeddedPostgres({ dir: layout.dir, log }), (postgres) => postgres.stop()).url;
}
