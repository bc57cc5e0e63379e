// An upload that is being read takes memory, a turn at the hashing threads and connections. One that waits takes none.
import type { Database } from "../../store/database.ts";
import { inShare, projectShare, Turns } from "../../store/shares.ts";
import type { OracleContext } from "../context.ts";

const turnsByNode = new WeakMap<Database, Turns>();

/** Runs `upload` once fewer than `projectUploads` of this project's are running in this process. */
export async function inUploadTurn<Result>(
  { db, settings }: Pick<OracleContext, "db" | "settings">,
  projectId: number,
  upload: () => Promise<Result>,
): Promise<Result> {
  const turns = turnsByNode.get(db) ?? new Turns(settings.projectUploads);
  turnsByNode.set(db, turns);
  const share = projectShare(projectId);
  const turn = await turns.take(share);
  return inShare(share, upload).finally(() => turn[Symbol.dispose]());
}
