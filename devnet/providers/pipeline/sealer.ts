import pLimit from "p-limit";
import { type Hex, keccak256, stringToBytes } from "viem";
import { marketDeal } from "../../../chain/lotus.ts";
import { parseAddress } from "../../../formats/address.ts";
import type { SectorHealth } from "../../chain/types.ts";
import type { ProviderContext } from "../context.ts";
import type { Deal, DealProgress } from "../deals.ts";
import { type DirectDeal, pieceOf } from "../direct/proposal.ts";
import { findMarketDeals, headEpoch } from "../node.ts";
import { batched } from "./batches.ts";

const precommitOf = ({ uuid }: DirectDeal): Hex => keccak256(stringToBytes(uuid));

/**
 * Everything that a provider sends to the chain, one message at a time. The process may die between a message and
 * the note of its result, so a deal that was in that gap is looked up in the market before anything is sent again.
 */
export class Sealer {
  readonly #context: ProviderContext;
  readonly #inTurn = pLimit(1);
  #closed = false;

  /** Leaves the deal `published`, or `failed` if the market drops it. Throws if the whole message fails. */
  readonly publish = batched(this.#inTurn, (deals: Deal[]) => this.#publish(deals));

  /** Leaves the deal `sealed`, or `failed` if it has left the market. */
  readonly prove = batched(this.#inTurn, (deals: Deal[]) => this.#prove(deals));

  constructor(context: ProviderContext) {
    this.#context = context;
  }

  /** Leaves the deal `published`. Announcing its sector twice does no harm. */
  precommitDirect(deal: DirectDeal): Promise<void> {
    return this.#inTurn(async () => {
      if (deal.stage !== "transferred") return;
      this.#requireOpen();
      await (await this.#context.miner).precommitDirect(precommitOf(deal));
      await this.#noteDirect(deal, { stage: "published", publishedEpoch: await headEpoch(this.#context.lotus) });
    });
  }

  /** Leaves the deal `sealed`, in a sector of its own. Throws if its receiver does not accept the notification. */
  proveDirect(deal: DirectDeal, expiration: number): Promise<void> {
    const { data, ddo } = deal.params;
    const payload = Buffer.from(ddo.notification_payload ?? "", "base64");
    // Curio saves an empty payload as none, and notifies nobody without one.
    const notify = ddo.notification_address && payload.length > 0 ? parseAddress(ddo.notification_address) : undefined;
    const pieces = [{ ...pieceOf(data), notify, payload }];
    return this.#inTurn(async () => {
      if (deal.stage !== "published") return;
      this.#requireOpen();
      await (await this.#context.miner).proveDirect({ precommit: precommitOf(deal), pieces, expiration });
      await this.#noteDirect(deal, { stage: "sealed" });
    });
  }

  setHealth(health: SectorHealth): Promise<void> {
    const { miner, deals, directDeals } = this.#context;
    return this.#inTurn(async () => {
      await (await miner).setSectorHealth(health);
      if (health !== "terminated") return;
      for (const deal of deals.all()) if (deal.stage === "sealed") await this.#note(deal, { stage: "terminated" });
      for (const deal of directDeals.all())
        if (deal.stage === "sealed") await this.#noteDirect(deal, { stage: "terminated" });
    });
  }

  /** From now on the folder may belong to another process, so nothing more is noted, and nothing unnoted is sent. */
  close(): void {
    this.#closed = true;
  }

  /** Enters the deal as published if the market shows that an earlier message of ours got through. */
  async #recoverPublished(deal: Deal): Promise<boolean> {
    const { lotus, deals } = this.#context;
    const candidates = await findMarketDeals(lotus, deal.params.proposal.proposal, deal.afterDealId ?? 0);
    const dealId = candidates.find((id) => !deals.all().some((other) => other.dealId === id));
    if (dealId !== undefined) await this.#notePublished(deal, dealId);
    return dealId !== undefined;
  }

  async #publish(batch: Deal[]): Promise<void> {
    const unsent: Deal[] = [];
    const sentBefore = batch.filter(({ stage }) => stage === "publishing");
    for (const deal of new Set(batch)) {
      const isDue = deal.stage === "publishing" ? !(await this.#recoverPublished(deal)) : deal.stage === "transferred";
      if (isDue) unsent.push(deal);
    }
    if (unsent.length === 0) return;
    const lastId = this.#context.deals.all().reduce((last, { dealId = 0 }) => Math.max(last, dealId), 0);
    for (const deal of unsent) await this.#note(deal, { stage: "publishing", afterDealId: deal.afterDealId ?? lastId });

    const ids = await (await this.#context.miner).publishDeals(unsent.map(({ params }) => params.proposal));
    for (const [index, deal] of unsent.entries()) {
      const dealId = ids[index];
      if (dealId !== undefined) await this.#notePublished(deal, dealId);
      else if (!sentBefore.includes(deal) || !(await this.#recoverPublished(deal))) {
        await this.#note(deal, { stage: "failed", error: "failed to publish deal: the market actor dropped it" });
      }
    }
  }

  async #prove(batch: Deal[]): Promise<void> {
    const unsealed = new Map<number, Deal>();
    for (const deal of batch) {
      if (deal.stage !== "published" || deal.dealId === undefined) continue;
      const onChain = await marketDeal(this.#context.lotus, deal.dealId);
      if (!onChain) await this.#note(deal, { stage: "failed", error: `deal ${deal.dealId} has left the market` });
      else if (onChain.sector !== undefined) await this.#note(deal, { stage: "sealed" });
      else unsealed.set(deal.dealId, deal);
    }
    if (unsealed.size === 0 || this.#closed) return;

    const expiration = Math.max(...unsealed.values().map(({ params }) => params.proposal.proposal.endEpoch));
    await (await this.#context.miner).proveSector([...unsealed.keys()], expiration);
    for (const deal of unsealed.values()) await this.#note(deal, { stage: "sealed" });
  }

  async #notePublished(deal: Deal, dealId: number): Promise<void> {
    await this.#note(deal, { stage: "published", dealId, publishedEpoch: await headEpoch(this.#context.lotus) });
  }

  async #note(deal: Deal, change: Partial<Deal>): Promise<void> {
    this.#requireOpen();
    await this.#context.deals.update(deal, change);
  }

  async #noteDirect(deal: DirectDeal, change: Partial<DealProgress>): Promise<void> {
    this.#requireOpen();
    await this.#context.directDeals.update(deal, change);
  }

  #requireOpen(): void {
    if (this.#closed) throw new Error("The provider has stopped.");
  }
}
