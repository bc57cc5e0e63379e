import { lstat } from "node:fs/promises";
import type { CID } from "multiformats/cid";
import {
  checkTerms,
  requestStorage,
  type StoreContext,
  type Subject,
  subjectOfCid,
  subjectOfUpload,
} from "../../client/store.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { formatEpochs, formatFil } from "../../formats/units.ts";
import { type FollowOptions, followRequest, stageLine } from "../follow.ts";
import type { Invocation } from "../invocation.ts";
import { uploadSource } from "../nearest.ts";
import { openSession, type Session, walletFor } from "../session.ts";
import { counted } from "../terminal.ts";
import { knownContent, statusLines } from "./status.ts";

export interface StoreFlags extends FollowOptions {
  replicas: number;
  duration: number;
  car?: boolean;
  hidden?: boolean;
  rate?: bigint;
  maxBudget?: bigint;
  origin?: string[];
  piece?: string[];
  shardSize?: number;
  repairThreshold?: number;
  renewThreshold?: number;
}

export interface Stored extends ContentStatus {
  requestId: number;
  /** In attoFIL. */
  budget: string;
}

const FLAGS = { origins: "--origin", pieces: "--piece", maxBudget: "--max-budget", shardSize: "--shard-size" };

export async function store(invocation: Invocation, target: string, flags: StoreFlags): Promise<void> {
  const stored = await storeContent(invocation, await openSession(invocation), target, flags);
  invocation.terminal.result(stored, ["", ...statusLines(stored)]);
}

export async function storeContent(
  invocation: Invocation,
  session: Session,
  target: string,
  flags: StoreFlags,
): Promise<Stored> {
  const { network, node } = session;
  const { replicas, duration, shardSize = network.shardSize, origin: origins = [] } = flags;
  const asked = { ...flags, shardSize, origins };
  const context: StoreContext = { ...session, oracle: network.oracle, prices: network.prices, names: FLAGS };
  const wallet = await walletFor(network);
  await checkTerms(context, asked);
  const isPath = flags.car === true || (await lstat(target).catch(() => undefined)) !== undefined;
  const subject = isPath
    ? await uploadPath(invocation, session, target, shardSize, flags)
    : await subjectOfCid(context, cidOrRefusal(target), flags.piece);

  const { cid } = subject;
  const { id, budget } = await requestStorage(context, wallet, subject, asked, invocation.signal);
  const terms = `${counted(replicas, "copy", "copies")} for ${formatEpochs(duration)}, ${formatFil(budget)} in escrow`;
  invocation.terminal.say(stageLine("requested", `request ${id} from ${wallet.address}: ${terms}`));

  const { state, reason } = await followRequest(invocation, session, { id, cid }, flags);
  const content = await knownContent(node, cid);
  return { ...content, ...(state !== "ended" && { state, reason }), requestId: id, budget: String(budget) };
}

async function uploadPath(
  invocation: Invocation,
  { node }: Session,
  path: string,
  shardSize: number,
  flags: StoreFlags,
): Promise<Subject> {
  if (flags.piece)
    throw new HoldfastError(
      "invalid-argument",
      "--piece goes with a CID; a path's pieces are computed from its bytes.",
    );
  const uploaded = await uploadSource(invocation, node, path, { ...flags, shardSize });
  invocation.terminal.say(stageLine("uploaded", uploaded.cid.toString()));
  return subjectOfUpload(uploaded);
}

export function cidOrRefusal(text: string): CID {
  try {
    return parseCid(text);
  } catch (cause) {
    throw new HoldfastError("invalid-cid", `${quote(text)} is neither a file or folder that exists nor a valid CID.`, {
      cause,
    });
  }
}
