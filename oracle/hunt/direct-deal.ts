// Direct onboarding over Curio's MK2.0: the claim stands in for a market deal, and the miner tells `Replicas` itself.
import { randomBytes } from "node:crypto";
import { enumName, REPLICA_STATES, toAbiPiece } from "../../chain/contracts.ts";
import { ulidOf } from "../../formats/deals/direct.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { unpaddedSize } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import { proposeDirectDeal, queryDirectDeal, queryDirectObstacle } from "../providers/mk20.ts";
import { locateProvider } from "../providers/sample.ts";
import { queryHttpEndpoints } from "../providers/wire.ts";
import { type Hunt, pieceUrl } from "./context.ts";
import { fetchPiece } from "./fetch.ts";
import type { DealNote } from "./notes.ts";
import { dealEpochs, refused, type Route, type Sealing } from "./route.ts";

/** Curio refuses a start that is less than 8 hours away. */
const LEAST_NOTICE = EPOCHS_PER_DAY / 2;
const ULID_BYTES = 16;

export const directRoute: Route = {
  async costOf(hunt) {
    const { http, account, contracts, signal } = hunt;
    const market = contracts.bounties.address;
    const obstacle = await queryDirectObstacle(http(), await endpointOf(hunt), account, market, { signal });
    if (obstacle !== undefined) throw new HoldfastError("no-direct-deals", obstacle);
    return 0n;
  },

  async advance(hunt, sealing) {
    const { http, account, notes, signal } = hunt;
    const sealed = await findReplica(hunt, sealing);
    if (sealed) return sealed;
    const note = notes.deals.find(({ protocol, claimId }) => protocol === "mk20" && claimId === sealing.claim.id);
    if (!note) return notes.add(draftDeal(hunt, sealing)).then(() => "moved");

    const endpoint = await endpointOf(hunt);
    const known = await queryDirectDeal(http(), endpoint, account, note.id, { signal });
    if (!known && note.startEpoch - sealing.epoch >= LEAST_NOTICE) {
      await offer(hunt, sealing, note, endpoint);
      return "waiting";
    }
    const isUnderWay = known && known.status !== "failed" && known.status !== "complete";
    if (isUnderWay && sealing.epoch <= note.startEpoch) return "waiting";
    // The sector may have been proven since the first look.
    const late = await findReplica(hunt, sealing);
    if (late) return late;
    await notes.remove(note);
    return known ? refused(hunt, sealing, `The deal left no living sector. ${known.error}`.trim()) : "moved";
  },
};

async function offer(hunt: Hunt, sealing: Sealing, note: DealNote, endpoint: string): Promise<void> {
  const { http, account, contracts, chainId, provider, signal } = hunt;
  const { piece } = sealing.bounty;
  await fetchPiece(hunt, sealing.bounty);
  const deal = {
    identifier: note.id,
    provider,
    data: { ...piece, payloadSize: unpaddedSize(piece.size), format: "car" as const, url: pieceUrl(hunt, piece) },
    startEpoch: note.startEpoch,
    duration: note.endEpoch - note.startEpoch,
    market: { address: contracts.bounties.address, dealId: note.claimId },
    notify: contracts.replicas.address,
  };
  const { accepted, message } = await proposeDirectDeal(http(), endpoint, account, chainId, deal, { signal });
  if (!accepted) await refused(hunt, sealing, `The provider refused: ${message}`);
}

function draftDeal(hunt: Hunt, sealing: Sealing): DealNote {
  const { claim, epoch } = sealing;
  const wanted = dealEpochs(hunt, sealing, epoch);
  // The contract vouches only for a deal that starts while the claim lasts.
  const startEpoch = Math.min(wanted.startEpoch, claim.sealBy);
  if (startEpoch - epoch < LEAST_NOTICE) throw new HoldfastError("too-late", "Too little time is left to seal it.");
  return {
    protocol: "mk20",
    id: ulidOf(randomBytes(ULID_BYTES)),
    claimId: claim.id,
    startEpoch,
    endEpoch: wanted.endEpoch,
  };
}

async function findReplica(hunt: Hunt, { bounty, claim }: Sealing): Promise<{ replicaId: number } | undefined> {
  const { read } = hunt.contracts.replicas;
  const id = await read.latestDirectReplica([BigInt(hunt.provider), toAbiPiece(bounty.piece)]);
  if (id === 0n || (await read.getReplica([id])).endEpoch < claim.termEnd) return undefined;
  const [state] = await read.probe([id]);
  return enumName(REPLICA_STATES, state) === "ended" ? undefined : { replicaId: Number(id) };
}

async function endpointOf({ host, lotus, provider, signal }: Hunt): Promise<string> {
  const [endpoint] = await queryHttpEndpoints(await host(), await locateProvider(lotus, provider), { signal });
  if (endpoint === undefined) throw new HoldfastError("no-direct-deals", "The provider has no HTTP address.");
  return endpoint;
}
