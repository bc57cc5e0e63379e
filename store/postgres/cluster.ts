import { randomBytes } from "node:crypto";
import { mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { HoldfastError } from "../../formats/errors.ts";
import { readTextIfPresent, syncPath, writeDurably } from "../files.ts";
import { type Account, claimFolder, ending, launch, withName } from "./account.ts";
import { clearLeftoverInitdb, folderMark } from "./leftover.ts";
import { findPrograms } from "./programs.ts";

export const SUPERUSER = "holdfast";
const DRAFT_PREFIX = "pgdata-draft-";

export interface Layout {
  dir: string;
  cluster: string;
  passwordFile: string;
  logFile: string;
  copyNote: string;
}

export interface Runtime {
  account: Account;
  programs: string;
}

export function layoutOf(dir: string): Layout {
  return {
    dir,
    cluster: join(dir, "pgdata"),
    passwordFile: join(dir, "postgres.password"),
    logFile: join(dir, "postgres.log"),
    copyNote: join(dir, "postgres.programs"),
  };
}

export async function runtimeFor(folder: string, layout: Layout): Promise<Runtime> {
  const account = await claimFolder(folder);
  return { account, programs: await findPrograms(account, layout.copyNote) };
}

/** Builds the cluster in a draft folder and moves it into place whole, so an interruption leaves only a draft. */
export async function createCluster(layout: Layout): Promise<Runtime> {
  const password = randomBytes(24).toString("hex");
  await writeDurably(layout.passwordFile, password);
  const draft = await mkdtemp(join(layout.dir, DRAFT_PREFIX));
  try {
    await writeFile(join(draft, "password"), password, { mode: 0o600 });
    const runtime = await runtimeFor(draft, layout);
    const account = withName(runtime.account);
    const mark = await folderMark(draft);
    const initdb = launch(account, {
      program: join(runtime.programs, "initdb"),
      folder: draft,
      args: (folder) => [
        ...[`--pgdata=${folder}/pgdata`, `--pwfile=${folder}/password`, `--username=${SUPERUSER}`],
        ...["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync", "--no-instructions"],
        // Stretching adds nothing to a random password, and would slow every connection.
        "--set=scram_iterations=1",
        `--set=${mark}`,
      ],
      logFile: layout.logFile,
    });
    const failure = await ending(initdb);
    if (failure) throw await startFailure(layout, account, failure);
    await syncTree(join(draft, "pgdata"));
    await rename(join(draft, "pgdata"), layout.cluster);
    await syncPath(layout.dir);
    return runtime;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

export async function removeDrafts({ dir }: Layout): Promise<void> {
  for (const name of await readdir(dir)) {
    if (!name.startsWith(DRAFT_PREFIX)) continue;
    await clearLeftoverInitdb(join(dir, name));
    // Its children may take a moment longer to die.
    await rm(join(dir, name), { recursive: true, force: true, maxRetries: 10 });
  }
}

/** Faster than initdb, which flushes its thousand files one after another. */
async function syncTree(folder: string): Promise<void> {
  const names = await readdir(folder, { recursive: true });
  await pLimit(16).map([...names, "."], (name) => syncPath(join(folder, name)));
}

/** Quotes the last complaint in the log, or else how the program ended. */
export async function startFailure(layout: Layout, account: Account, fallback: string): Promise<HoldfastError> {
  const log = (await readTextIfPresent(layout.logFile)) ?? "";
  const reason = [...log.matchAll(/(?:FATAL:|PANIC:|error:|^initdb:(?! hint| detail| removing)|^unshare:) +(.+)/gm)].at(
    -1,
  )?.[1];
  const advice = account.kind === "self" ? `see ${layout.logFile}` : "run Holdfast as an ordinary, named user";
  return new HoldfastError(
    "postgres-failed",
    `The built-in Postgres did not start (${reason ?? fallback}); ${advice}, or set HOLDFAST_DATABASE_URL.`,
  );
}
