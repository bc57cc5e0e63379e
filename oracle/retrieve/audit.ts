import type { CID } from "multiformats/cid";
import type { Holder, Layout } from "../../client/locate.ts";
import { type Block, blockLinks } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { isPieceCid } from "../../formats/piece.ts";
import { tryHolder } from "./content.ts";
import type { FetchOptions, Retriever } from "./shard.ts";

export interface ReplicaAudit {
  holder: Holder;
  shard: number;
  /** Undefined if its sector is active and it sent exactly its piece. */
  problem?: string;
}

export interface Audit {
  replicas: ReplicaAudit[];
  /** The whole copies that passed. */
  copies: number;
  /** Why the pieces are not shown to be this content. No contract can check that link. */
  problem?: string;
}

/** Downloads every replica of every shard, and checks that the shards together are the content's whole DAG. */
export async function auditLayout(
  retriever: Retriever,
  root: CID,
  { shards }: Layout,
  options: Omit<FetchOptions, "onBlock">,
): Promise<Audit> {
  const links = new Map<string, CID[]>();
  const replicas: ReplicaAudit[] = [];
  let copies = Infinity;
  for (const [shard, { piece, holders }] of shards.entries()) {
    const passed = new Set<number>();
    for (const holder of holders) {
      const found = new Map<string, CID[]>();
      const onBlock = (block: Block): void => void found.set(block.cid.toString(), blockLinks(block));
      const problem =
        holder.state === "active"
          ? await tryHolder(retriever, piece, holder, { ...options, onBlock })
          : `The chain shows its sector as ${holder.state}.`;
      replicas.push({ holder, shard, problem });
      if (problem !== undefined) continue;
      passed.add(holder.provider);
      // Only now: blocks that came with wrong bytes are not known to be in the sealed piece.
      for (const [cid, linked] of found) links.set(cid, linked);
    }
    copies = Math.min(copies, passed.size);
  }
  if (copies === 0) return { replicas, copies };
  // A piece CID is its own link to the bytes.
  const problem = isPieceCid(root) ? undefined : await incompleteness(root, links);
  return { replicas, copies: problem === undefined ? copies : 0, problem };
}

async function incompleteness(root: CID, links: Map<string, CID[]>): Promise<string | undefined> {
  const linksOf = (cid: CID): Promise<CID[]> => {
    const linked = links.get(cid.toString());
    const missing = (): Error =>
      new HoldfastError("missing-block", `The stored pieces lack the block ${cid.toString()}.`);
    return linked ? Promise.resolve(linked) : Promise.reject(missing());
  };
  try {
    for await (const cid of walkDag(root, linksOf)) links.delete(cid.toString());
    return undefined;
  } catch (error) {
    if (error instanceof HoldfastError) return error.message;
    throw error;
  }
}
