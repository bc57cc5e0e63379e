// What the checks judge, as plain data. Copies and money are read from the chain, and the nodes are asked only for
// what the chain cannot know: an upload's inclusion proof, and which pieces an aggregate has.
import { readFileSync } from "node:fs";
import { CID } from "multiformats/cid";
import pLimit from "p-limit";
import { bytesToHex, decodeFunctionData, hexToBytes, parseEventLogs } from "viem";
import { CLAIM_STATES, REPLICA_STATES, toAbiPiece, toAbiProof } from "../../chain/contracts.ts";
import { marketDeal } from "../../chain/lotus.ts";
import { NodeApi } from "../../client/node-api.ts";
import { parsePieceCid } from "../../formats/piece.ts";
import { bytesOf } from "./clients.ts";
import { replay } from "./replay.ts";

const limit = pLimit(8);
const upTo = (count) => Array.from({ length: Number(count) }, (_, index) => BigInt(index + 1));
const pieceOf = ({ pieces: [{ pieceCidV2 }] }) => toAbiPiece(parsePieceCid(CID.parse(pieceCidV2)) as any);

/** Mining must be paused. */
export async function gatherEvidence(cluster, jobs) {
  const { db, lotus, contracts, oracle, nodes, ledger } = cluster;
  const { address } = oracle;
  const replicas = await readReplicas(contracts);
  const transactions = readTransactions(cluster);
  const [available, reserved, locked] = await contracts.dealClient.read.escrowOf([address]);
  const calls = db.selectFrom("outboxCalls").select(["key", "state", "nonce", "reason"]);
  return {
    jobs: await limit.map(jobs, (job) => readJob(cluster, job, replicas)),
    requestCount: Number(await contracts.pinningRequests.read.requestCount()),
    deals: await readDeals(cluster, transactions, replicas),
    aggregates: await readAggregates(db),
    transactions,
    money: { before: cluster.startingBalance, after: await lotus.getBalance({ address }), available, reserved, locked },
    pending: ledger().pending.map(({ from, nonce }) => ({ from, nonce })),
    openCalls: await calls.where("state", "in", ["queued", "sent", "mined"]).execute(),
    tables: await replay(cluster),
    mishaps: nodes.flatMap(({ mishaps }) => mishaps),
    logs: Object.fromEntries(nodes.map(({ name, logFile }) => [name, readFileSync(logFile, "utf8")])),
    secrets: cluster.secrets,
  };
}

async function readReplicas({ replicas: { read } }) {
  const records = await limit.map(upTo(await read.replicaCount()), async (id) => {
    const [{ piece, provider, dealId }, [state]] = await Promise.all([read.getReplica([id]), read.probe([id])]);
    return { id, root: piece.root, provider: Number(provider), dealId, isLive: REPLICA_STATES[state] === "active" };
  });
  return new Map(records.map((record) => [record.id, record]));
}

async function readJob(cluster, job, replicas) {
  const { kind, cid, uploads = 0, replicas: target } = job;
  const acknowledged = await (kind === "plain" ? readUpload : readRequests)(cluster, job, replicas);
  const response = await fetch(`${cluster.publicUrl}/ipfs/${cid}`);
  const comesBack = Buffer.from(await response.arrayBuffer()).equals(bytesOf(job));
  return { kind, cid, root: pieceOf(job).root, target, uploads, acknowledged, comesBack };
}

/** A user whose first message seemed lost may have two requests. Each is owed its copies. */
async function readRequests({ contracts: { pinningRequests } }, job, replicas) {
  const { read } = pinningRequests;
  const requests = [];
  for (const id of await read.requestsFor([bytesToHex(CID.parse(job.cid).bytes), 0n, 100n])) {
    const slots = (await read.getSlots([id])).filter(({ start }) => start > 0n);
    const holders = slots.map(({ holdings: [{ replicaId }] }) => replicas.get(replicaId));
    const providers = holders.flatMap(({ isLive, provider }) => (isLive ? provider : []));
    requests.push({ name: `request ${id}`, id, providers, proven: Number(await read.copiesOf([id])) });
  }
  return requests;
}

async function readUpload({ contracts, apis: [{ ready, token }] }, job, replicas) {
  const content = await new NodeApi({ api: ready.api, token }).content(CID.parse(job.cid));
  const aggregate = content?.orders.find(({ id }) => id === job.orderId)?.shards[0]?.aggregate;
  const root = aggregate && bytesToHex(parsePieceCid(CID.parse(aggregate.pieceCid)).root);
  const providers = [];
  for (const { id, provider } of replicas.values().filter((replica) => replica.isLive && replica.root === root)) {
    if (await contracts.replicas.read.holds([id, pieceOf(job), toAbiProof(aggregate.proof)])) providers.push(provider);
  }
  return [{ name: `upload ${job.orderId}`, providers, proven: providers.length }];
}

/** Every message of the oracle's on the chain, with the events that it caused. */
function readTransactions({ contracts, oracle, ledger }) {
  const { blocks, message } = ledger();
  const known = Object.entries<any>(contracts).filter(([, contract]) => contract?.abi);
  const at = (address) => known.find(([, contract]) => contract.address.toLowerCase() === address) ?? [];
  return blocks
    .flatMap(({ receipts }) => receipts)
    .flatMap(({ transactionHash, status, gasUsed, effectiveGasPrice, logs }) => {
      const { from, to, data, value } = message(transactionHash);
      if (from !== oracle.address.toLowerCase()) return [];
      const [name, contract] = at(to);
      const call: any = contract && decodeFunctionData({ abi: contract.abi, data });
      const own = logs.filter(({ address }) => address === to);
      return {
        method: call ? `${name}.${call.functionName}` : "empty",
        args: call?.args,
        events: call
          ? parseEventLogs({ abi: contract.abi, logs: own }).map(({ eventName, args }: any) => ({ eventName, args }))
          : [],
        succeeded: Number(status) === 1,
        value,
        gas: BigInt(gasUsed),
        fee: BigInt(gasUsed) * BigInt(effectiveGasPrice),
      };
    });
}

/** One for each payment that the oracle made for a deal. It is `funded` while any provider can still earn that. */
async function readDeals({ contracts: { dealClient, bounties }, lotus, oracle }, transactions, replicas) {
  async function marketDealOf({ args, value }) {
    const id = await dealClient.read.requestId([oracle.address, ...args]);
    const { openSlots, slots } = await dealClient.read.getRequestStatus([id]);
    const published = slots[0] && (await marketDeal(lotus, Number(slots[0].dealId)));
    const root = bytesToHex(parsePieceCid(CID.decode(hexToBytes(args[0].piece_cid))).root);
    const isLive = replicas.values().some(({ dealId, isLive }) => isLive && dealId === slots[0]?.dealId);
    return { protocol: "market", root, value, isLive, isFunded: openSlots > 0 || published !== undefined };
  }
  async function directDealOf({ args, value, events }) {
    const { claimId } = events.find(({ eventName }) => eventName === "SlotClaimed").args;
    const { state, replicaId } = await bounties.read.getClaim([claimId]);
    const isFunded = ["reserved", "bound"].includes(CLAIM_STATES[state]);
    return {
      protocol: "direct",
      root: args[0].root,
      value,
      isLive: replicas.get(replicaId)?.isLive === true,
      isFunded,
    };
  }
  const readers = { "dealClient.proposeDeals": marketDealOf, "bounties.commission": directDealOf };
  const payments = transactions.filter(({ method, succeeded }) => succeeded && method in readers);
  return limit.map(payments, (payment: any) => readers[payment.method](payment));
}

async function readAggregates(db) {
  const rows = await db
    .selectFrom("aggregates")
    .innerJoin("aggregatePieces", "aggregatePieces.aggregateId", "aggregates.id")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select(["aggregates.root", "pieces.root as piece"])
    .where("aggregates.state", "=", "closed")
    .execute();
  return [...Map.groupBy(rows, ({ root }: any) => bytesToHex(root))].map(([root, members]) => ({
    root,
    pieces: members.map(({ piece }: any) => bytesToHex(piece)),
  }));
}
