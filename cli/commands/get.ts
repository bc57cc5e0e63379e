import { lstat, open, rm } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import type { CID } from "multiformats/cid";
import { actorName } from "../../chain/networks.ts";
import { readCar } from "../../formats/car/read.ts";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { parseCid } from "../../formats/cid.ts";
import type { ContentRef } from "../../formats/content-ref.ts";
import type { Block } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { explained, pathError } from "../../formats/node/file-errors.ts";
import { unpackToPath } from "../../formats/node/unpack.ts";
import { isPieceCid } from "../../formats/piece.ts";
import { formatBytes } from "../../formats/units.ts";
import { fetchLayout, type Miss } from "../../oracle/retrieve/content.ts";
import { findHolders, retrieverFor } from "../holders.ts";
import type { Invocation } from "../invocation.ts";
import { openSession, type Session } from "../session.ts";
import { BlockSpool } from "../spool.ts";
import { knownContent } from "./status.ts";

export interface GetFlags {
  output: string;
  car?: boolean;
  fromProviders?: boolean;
}

export interface Fetched {
  cid: string;
  path: string;
  bytes: number;
  /** `node`, or the providers that sent it. */
  from: string[];
}

export async function get(invocation: Invocation, ref: ContentRef, flags: GetFlags): Promise<void> {
  const session = await openSession(invocation);
  const cid = typeof ref === "number" ? await cidOf(session, ref) : ref;
  const fetched = await fetchContent(invocation, session, cid, flags);
  const from = fetched.from.map((source) => (source === "node" ? "the node" : source)).join(", ");
  invocation.terminal.result(fetched, [`Wrote ${formatBytes(fetched.bytes)} from ${from} to ${fetched.path}`]);
}

async function cidOf({ node }: Session, id: number): Promise<CID> {
  const { cid } = await knownContent(node, id);
  if (cid === "") throw new HoldfastError("not-found", `Content ${id} has no CID yet.`);
  return parseCid(cid);
}

/** Nothing appears at the output until every block has come and matched its hash. */
export async function fetchContent(
  invocation: Invocation,
  session: Session,
  cid: CID,
  flags: GetFlags,
): Promise<Fetched> {
  if (isPieceCid(cid))
    throw new HoldfastError("invalid-cid", "That is a piece CID; give the CID of the content in it.");
  const path = resolve(flags.output);
  if (await lstat(path).catch(() => undefined)) throw pathError("write", flags.output, "it already exists");
  await using spool = await BlockSpool.open(dirname(path));
  const isFromNode = !flags.fromProviders && (await fetchFromNode(invocation, session, cid, spool));
  const from = isFromNode ? ["node"] : await fetchFromProviders(invocation, session, cid, spool);
  const bytes = await (flags.car ? writeCar : writeFiles)(invocation, cid, spool, path);
  return { cid: cid.toString(), path, bytes, from };
}

async function fetchFromNode(
  { terminal, signal }: Invocation,
  { node }: Session,
  cid: CID,
  spool: BlockSpool,
): Promise<boolean> {
  try {
    using progress = terminal.progress("Fetching");
    for await (const block of (await readCar(node.readCar(cid, signal))).blocks) {
      await spool.add(block);
      progress.update(spool.size);
    }
    return true;
  } catch (error) {
    if (!(error instanceof HoldfastError) || ["unwritable-path", "denied"].includes(error.code)) throw error;
    if (error.code !== "not-found") terminal.say(`Turning to the providers. ${error.message}`);
    return false;
  }
}

async function fetchFromProviders(
  { terminal, signal }: Invocation,
  session: Session,
  cid: CID,
  spool: BlockSpool,
): Promise<string[]> {
  const nameOf = (provider: number): string => actorName(provider, session.network.chainId);
  const layouts = await findHolders(session, cid);
  await using retriever = await retrieverFor(session);
  using progress = terminal.progress("Fetching");
  const onBlock = (block: Block): Promise<void> => spool.add(block).then(() => progress.update(spool.size));
  const onMiss = ({ holder, problem }: Miss): void => terminal.say(`Not from ${nameOf(holder.provider)}: ${problem}`);
  let incomplete: Error | undefined;
  for (const layout of layouts) {
    const sources = await fetchLayout(retriever, layout, { onBlock, onMiss, signal });
    if (!sources) continue;
    // The pieces came whole, but only their oracle has said that they are this content.
    incomplete = await spool.canonicalOrder(cid, signal).then(
      () => undefined,
      (error: Error) => error,
    );
    if (!incomplete) return [...new Set(sources.map(({ provider }) => nameOf(provider)))];
  }
  throw incomplete ?? new HoldfastError("not-retrievable", `No provider sent a true copy of ${cid.toString()}.`);
}

async function writeFiles(
  { terminal, signal }: Invocation,
  root: CID,
  spool: BlockSpool,
  path: string,
): Promise<number> {
  using progress = terminal.progress("Writing");
  try {
    return (await unpackToPath(root, (cid) => spool.get(cid), path, { signal, onProgress: progress.update })).bytes;
  } catch (error) {
    if (!(error instanceof HoldfastError) || error.code !== "not-unixfs") throw error;
    throw new HoldfastError(
      error.code,
      `${root.toString()} is not made of files and folders; --car writes it as a CAR.`,
    );
  }
}

async function writeCar({ signal }: Invocation, root: CID, spool: BlockSpool, path: string): Promise<number> {
  const order = await spool.canonicalOrder(root, signal);
  async function* frames(): AsyncIterable<Uint8Array> {
    yield carHeader([root]);
    for await (const { cid, bytes } of spool.blocks(order)) yield* [blockPrefix(cid, bytes.length), bytes];
  }
  const file = (await explained("write", path, open(path, "wx"))).createWriteStream();
  try {
    await explained("write", path, pipeline(frames, file, { signal }));
    return file.bytesWritten;
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  }
}
