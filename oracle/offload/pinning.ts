// What a new pin or request may make of content that is offloaded.
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { isOffloadedBlock } from "../../store/content/block-index.ts";
import { isAnyOffloaded } from "../../store/content/offload.ts";
import type { OracleContext } from "../context.ts";
import type { OffloadedContent } from "../pin/fetch.ts";
import { coverOf, judgeByTables } from "./copies.ts";
import { surveyContent } from "./survey.ts";

const BLOCKS_AT_ONCE = 16;

/** Whether providers hold enough of offloaded content for a new order to rest on it without its bytes. */
export async function isSafelyAway(context: OracleContext, root: CID): Promise<boolean> {
  const survey = await surveyContent(context.db, root);
  return typeof (await coverOf(context, survey, await judgeByTables(context, "stay-away"))) !== "string";
}

/** Undefined while nothing is offloaded. */
export async function offloadedFor(context: OracleContext, root: CID): Promise<OffloadedContent | undefined> {
  const { db, retrieval } = context;
  if (!(await isAnyOffloaded(db))) return undefined;
  async function block(cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined> {
    if (!(await isOffloadedBlock(db, cid))) return undefined;
    return retrieval.get(cid, { signal, reach: "replicas" }).catch((error: unknown) => {
      if (error instanceof HoldfastError && error.code === "not-found") return undefined;
      throw error;
    });
  }
  const hasRoot = await isOffloadedBlock(db, root);
  const source = { name: hasRoot ? "the node's providers" : "", concurrency: BLOCKS_AT_ONCE, block };
  return { source, hasRoot, isSafe: hasRoot && (await isSafelyAway(context, root)) };
}
