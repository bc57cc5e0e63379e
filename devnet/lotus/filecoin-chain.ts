import { CID } from "multiformats/cid";
import { create as createDigest } from "multiformats/hashes/digest";
import { bytesToHex, type Hash, hexToBytes } from "viem";
import { z } from "zod";
import type { Ledger } from "../chain/ledger.ts";
import { timestampOf } from "../chain/network.ts";
import type { Block } from "../chain/records.ts";
import { none } from "./params.ts";
import { method, type Methods, RpcError } from "./rpc.ts";
import { oppositeHash, type Tipsets } from "./tipsets.ts";

const DAG_CBOR = 0x71;
const BLAKE2B_256 = 0xb220;

const link = z.object({ "/": z.string() }).transform((value, context) => {
  try {
    return bytesToHex(CID.parse(value["/"]).multihash.digest);
  } catch {
    context.addIssue("expected a CID");
    return z.NEVER;
  }
});

/** A tipset here has one block, so its key comes out as one hash, or as undefined for the head. */
export const tipsetKey = z
  .array(link)
  .nullable()
  .transform((hashes) => hashes?.[0]);

/** The block whose resulting state a tipset starts from. */
export function parentState(ledger: Ledger, tipsets: Tipsets, key: Hash | undefined): Block {
  if (!key) return ledger.latest;
  const tipset = ledger.blockByHash(key);
  const parent = tipset ? (ledger.blockByHash(tipset.parentHash) ?? tipset) : ledger.blockByHash(oppositeHash(key));
  if (!parent) throw new RpcError(`loading tipset: could not find ${cidOf(key)["/"]}`);
  tipsets.checkLookback(parent.number);
  return parent;
}

function cidOf(hash: Hash): { "/": string } {
  return { "/": CID.createV1(DAG_CBOR, createDigest(BLAKE2B_256, hexToBytes(hash))).toString() };
}

function tipsetShape(block: Block): object {
  const header = {
    Miner: "t00",
    Parents: [cidOf(block.parentHash)],
    Height: block.number,
    Timestamp: timestampOf(block.number),
    ParentBaseFee: BigInt(block.baseFee).toString(),
  };
  return { Cids: [cidOf(block.hash)], Blocks: [header], Height: block.number };
}

export function chainMethods(tipsets: Tipsets): Methods {
  return {
    "Filecoin.ChainHead": method(none, () => tipsetShape(tipsets.head)),
    "Filecoin.ChainGetFinalizedTipSet": method(none, () => tipsetShape(tipsets.finalized)),
  };
}
