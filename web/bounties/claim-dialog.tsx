import type { ReactNode } from "react";
import { type Claim, stakeOf } from "../../client/bounties.ts";
import { previewClaim } from "../../client/bounty-calls.ts";
import { DEFAULT_DURATION } from "../../client/limits.ts";
import { EPOCHS_PER_DAY, useTransaction, useWallet } from "../data/index.ts";
import {
  ActionStatus,
  Dialog,
  DialogActions,
  Duration,
  Epoch,
  Fact,
  Facts,
  Fil,
  Form,
  Input,
  NeedsWallet,
  Notice,
  parse,
  Query,
  useField,
} from "../ui/index.ts";
import { ActsFor } from "./authority.tsx";
import { trial, useChainQuery } from "./chain.ts";
import { useActsFor, useMinerField } from "./miner.ts";
import { Lines, Rate } from "./rates.tsx";
import type { ChainBounty, ShownBounty } from "./use-bounty.ts";

const CLOSED: Partial<Record<ShownBounty["state"], string>> = {
  suspended: "The funder has suspended this bounty, so no slot can be claimed.",
  ended: "This bounty has ended, so no slot can be claimed.",
  cancelled: "This bounty is cancelled, so no slot can be claimed.",
  commissioned: "This is a commission: one term, for a miner that was chosen beforehand.",
};

export function whyNoClaim({ state, openSlots, slots, epoch }: ShownBounty): string | undefined {
  if (state !== "open" || openSlots > 0) return CLOSED[state];
  const isDue = slots.some(({ opensAt }) => opensAt !== null && opensAt <= epoch);
  return isDue ? "The budget cannot pay for a claim until someone adds funds." : "No slot is open to a claim now.";
}

function parseTerm(text: string): number {
  const epochs = parse.duration(text);
  if (epochs < DEFAULT_DURATION) throw new Error("A bid must offer at least 180 days.");
  return epochs;
}

export function ClaimDialog({ bounty, onClose }: { bounty: ChainBounty; onClose: () => void }): ReactNode {
  const { address } = useWallet();
  const tx = useTransaction(`claim ${bounty.id}`);
  const miner = useMinerField(bounty.providers);
  const longest = useField("540 days", parseTerm);
  const [provider, maxTerm] = [miner.value, longest.value];
  const mayAct = useActsFor(provider).data?.result === true;
  const preview = useChainQuery(
    ["claim", bounty.id, address, provider, maxTerm],
    (to) => {
      const account = { type: "json-rpc", address: address ?? "0x" } as const;
      const bid = { provider: provider ?? 0, minRate: 0n, minTerm: 1, maxTerm: maxTerm ?? 0 };
      return trial(to, () => previewClaim({ ...to, account }, bounty.live, bid));
    },
    // Once it is sent, the claim would be shown as its own obstacle.
    { enabled: mayAct && maxTerm !== undefined && !tx.busy },
  );
  const offer = mayAct ? preview.data?.result : undefined;

  function claim(): unknown {
    if (!offer) return;
    // No worse than what is on screen, but for the time that passes until it is mined.
    const minTerm = Math.max(offer.termEnd - offer.payFrom - EPOCHS_PER_DAY, 1);
    const bid = { provider: String(provider), minRate: offer.rate, maxStake: stakeOf(offer), minTerm, maxTerm };
    return tx.send((sdk, options) => sdk.bounties.claim(bounty.id, bid, options), {
      success: ({ id }) => `Claim ${id} is yours. Seal the piece, and publish it.`,
      onDone: onClose,
    });
  }

  return (
    <Dialog title={`Claim a slot of bounty ${bounty.id}`} onClose={onClose}>
      <NeedsWallet to="claim a slot">
        <Form onSubmit={claim}>
          <div className="fields">
            <Input label="Miner" placeholder="f01234" field={miner} />
            <Input label="Longest term" field={longest} />
          </div>
          <ActsFor miner={provider}>
            {maxTerm !== undefined && (
              <Query of={preview}>
                {({ result, refusal }) =>
                  result ? <Offer claim={result} bounty={bounty} /> : <Notice tone="warn">{refusal}</Notice>
                }
              </Query>
            )}
          </ActsFor>
          {offer ? (
            <DialogActions confirm="Post the bond and claim" action={tx} onClose={onClose} />
          ) : (
            <ActionStatus of={tx} />
          )}
        </Form>
      </NeedsWallet>
    </Dialog>
  );
}

function Offer({ claim, bounty }: { claim: Claim; bounty: ChainBounty }): ReactNode {
  const { rate, payFrom, termEnd, sealBy, deposit } = claim;
  return (
    <>
      <Facts>
        <Fact label="Rate">
          <Rate rate={rate} size={bounty.pieceSize} />
        </Fact>
        <Fact label="Earns up to">
          <Fil value={rate * BigInt(termEnd - payFrom)} /> in <Duration epochs={termEnd - payFrom} />
        </Fact>
        <Fact label="Publish by">
          <Epoch value={sealBy} time />, <Epoch value={sealBy} relative />
        </Fact>
        <Fact label="Bond to pay now" total>
          <Lines main={<Fil value={stakeOf(claim)} />}>
            {deposit > 0n && (
              <span>
                <Fil value={deposit} /> of it comes back when you publish
              </span>
            )}
          </Lines>
        </Fact>
      </Facts>
      <Notice tone="warn">
        The bond comes back at the end of the term. It is burnt if you miss the deadline or give up, or if the sector
        dies or stays faulty for 14 days. Download and check the piece first: a dead seed is no excuse.
      </Notice>
    </>
  );
}
