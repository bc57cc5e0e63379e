import { bytesToHex } from "viem";
import { toAbiProof } from "../../chain/contracts.ts";
import { latestEpoch } from "../../chain/lotus.ts";
import { MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatFil } from "../../formats/units.ts";
import { type BountyTerms, type Claim, readBounty, readClaim, stakeOf } from "../bounties.ts";
import * as calls from "../bounty-calls.ts";
import type { BountySummary, ClaimStatus } from "../bounty-schemas.ts";
import { describeBounty, describeClaim } from "../bounty-status.ts";
import { DEFAULT_REPLICAS, MAX_REPLICAS } from "../limits.ts";
import { toEthAddress } from "./addresses.ts";
import type * as Sdk from "./bounty-types.ts";
import { type Connection, indexOf, signing } from "./connection.ts";
import { guarded } from "./errors.ts";
import {
  optional,
  readAmount,
  readCid,
  readCount,
  readDuration,
  readList,
  readPiece,
  readProvider,
  readText,
} from "./inputs.ts";
import { resolveAddress } from "./resolve.ts";

export function bountiesOf(to: Connection): Sdk.Bounties {
  const { lotus, contracts, network } = to;
  const read = (id: number): ReturnType<typeof readBounty> => readBounty(contracts, readCount(id, "A bounty's ID"));
  const claimOf = (id: number): Promise<Claim> => readClaim(contracts, readCount(id, "A claim's ID"));
  const shown = (claim: Claim): Sdk.Claim => toClaim(describeClaim(claim, network.chainId));

  async function get(id: number): Promise<Sdk.Bounty> {
    const [bounty, epoch] = await Promise.all([read(id), latestEpoch(lotus)]);
    const { claims, runway, warning, ...summary } = describeBounty(bounty, epoch, network.chainId);
    const { revision } = bounty;
    return { ...toSummary(summary), revision, claims: claims.map(toClaim), fundedUntil: runway.atMaxRate, warning };
  }

  const takeBack = (how: "cancel" | "refund"): Sdk.Bounties["cancel"] => {
    return (id, options) =>
      signing(to, options, async (signer) => ({ amount: await calls.refundBounty(signer, (await read(id)).id, how) }));
  };

  return {
    list: (query = {}) =>
      guarded(query, async () => {
        const { state, sort, provider, limit, offset } = query;
        const cid = optional(query.cid, readCid, "cid")?.toString();
        const funder = await optional(query.funder, (text) => resolveAddress(lotus, text), "funder");
        const { total, bounties } = await indexOf(to).bounties({ state, sort, provider, limit, offset, cid, funder });
        return { total, bounties: bounties.map(toSummary) };
      }),
    count: (options = {}) => guarded(options, async () => Number(await contracts.bounties.read.bountyCount())),
    get: (id, options = {}) => guarded(options, () => get(id)),
    create: (bounty, options) =>
      signing(to, options, async (signer) => {
        const terms = changed(firstTerms(bounty), bounty, await latestEpoch(lotus));
        const piece = readPiece(bounty.pieceCid, bounty.pieceSize);
        return get(await calls.createBounty(signer, piece, terms, readAmount(bounty.budget, "budget")));
      }),
    fund: (id, amount, options) =>
      signing(to, options, async (signer) => {
        const bounty = await read(id);
        const revision = readCount(options?.revision ?? bounty.revision, "revision", 0, 2 ** 32 - 1);
        await calls.fundBounty(signer, { ...bounty, revision }, readAmount(amount, "An amount"));
        return get(id);
      }),
    update: (id, changes, options) =>
      signing(to, options, async (signer) => {
        // An update restarts the climb of rates, so an empty one is not harmless.
        if (Object.values(changes ?? {}).every((each) => each === undefined)) {
          throw new HoldfastError("invalid-argument", "Give at least one term to change.");
        }
        await calls.updateBounty(signer, id, changed((await read(id)).terms, changes, await latestEpoch(lotus)));
        return get(id);
      }),
    cancel: takeBack("cancel"),
    refund: takeBack("refund"),

    claim: (id, offer, options) =>
      signing(to, options, async (signer) => {
        const [bid, maxStake] = [readBid(offer), readAmount(offer.maxStake, "maxStake")];
        const preview = await calls.previewClaim(signer, await read(id), bid);
        if (stakeOf(preview) <= maxStake) return shown(await calls.claimSlot(signer, preview, bid));
        throw new HoldfastError("over-budget", `The claim needs a stake of ${formatFil(stakeOf(preview))}.`);
      }),
    getClaim: (id, options = {}) => guarded(options, async () => shown(await claimOf(id))),
    publish: (id, sealed, options) =>
      signing(to, options, async (signer) => {
        const claim = await claimOf(id);
        const replicaId =
          "dealId" in sealed
            ? await calls.enterDeal(signer, readCount(sealed.dealId, "dealId", 0))
            : readCount(sealed.replicaId, "replicaId");
        await calls.publishClaim(signer, claim.id, replicaId, sealed.proof && toAbiProof(sealed.proof));
        return shown(await claimOf(id));
      }),
    prove: (id, options) =>
      signing(to, options, async (signer) => shown(await calls.reviewClaim(signer, await claimOf(id)))),
    withdraw: (provider, options) =>
      signing(to, options, (signer) => calls.withdrawAll(signer, readProvider(provider))),
  };
}

function firstTerms({ cid, baseRate, seedUrl }: Sdk.NewBounty): BountyTerms {
  const rate = readAmount(baseRate, "baseRate");
  const what = { payloadCid: bytesToHex(readCid(cid).bytes), seedUrl: readText(seedUrl, "seedUrl") };
  const rest = { replicas: DEFAULT_REPLICAS, endEpoch: 0, renewLead: 0, verified: false, providers: [] };
  return { ...what, ...rest, baseRate: rate, maxRate: rate };
}

function changed(terms: BountyTerms, changes: Sdk.BountyChanges, epoch: number): BountyTerms {
  const { endsIn, providers } = changes;
  return {
    ...terms,
    baseRate: readAmount(changes.baseRate ?? terms.baseRate, "baseRate"),
    maxRate: readAmount(changes.maxRate ?? terms.maxRate, "maxRate"),
    replicas: readCount(changes.replicas ?? terms.replicas, "replicas", 1, MAX_REPLICAS),
    seedUrl: readText(changes.seedUrl ?? terms.seedUrl, "seedUrl"),
    ...(endsIn !== undefined && { endEpoch: endsIn === null ? 0 : epoch + readDuration(endsIn, "endsIn") }),
    ...(providers !== undefined && { providers: readList(providers, "providers").map(readProvider) }),
  };
}

function readBid({ provider, minRate, minTerm = MIN_DEAL_EPOCHS, maxTerm = "540d" }: Sdk.Bid): calls.Bid {
  const terms = { minTerm: readDuration(minTerm, "minTerm"), maxTerm: readDuration(maxTerm, "maxTerm") };
  return { provider: readProvider(provider), minRate: readAmount(minRate, "minRate"), ...terms };
}

function toSummary(bounty: BountySummary): Sdk.BountySummary {
  const { id, state, cid, pieceCid, pieceSize, seedUrl, replicas, copies, openSlots, endEpoch, providers } = bounty;
  return {
    ...{ id, state, cid, pieceCid, pieceSize, seedUrl, replicas, copies, openSlots, endEpoch, providers },
    funder: toEthAddress(bounty.funder),
    rate: bounty.rate === null ? null : BigInt(bounty.rate),
    baseRate: BigInt(bounty.baseRate),
    maxRate: BigInt(bounty.maxRate),
    balance: BigInt(bounty.balance),
    committed: BigInt(bounty.committed),
  };
}

function toClaim({ id, bountyId, provider, state, sealBy, termEnd, replicaId, ...claim }: ClaimStatus): Sdk.Claim {
  const amounts = { rate: BigInt(claim.rate), stake: BigInt(claim.stake), earned: BigInt(claim.earned) };
  return { id, bountyId, provider, state, sealBy, termEnd, replicaId, ...amounts };
}
