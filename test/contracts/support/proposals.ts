import { getBytes } from "ethers";
import { idAddress } from "../../../formats/address.ts";
import { decodeProposal, encodeProposal } from "../../../formats/deals/proposal.ts";
import { MARKET } from "../../support/actors.ts";
import { world } from "./world.ts";

const { actors, client, funder } = world;

/** A request's proposal as a provider would submit it. */
export const offer = (request, miner, changes = {}) => ({
  ...decodeProposal(getBytes(request.proposal)),
  provider: idAddress(miner.id),
  ...changes,
});

/** The name of the error with which a funder's vault answers a call from the market, or undefined. */
async function refusal(message, owner) {
  const { exit, revert } = await actors.call({ from: MARKET, to: await client.vaultOf(owner), ...message });
  return exit === 0 ? undefined : client.interface.parseError(revert).name;
}

export function authenticate(proposal, owner = funder) {
  const params = [Uint8Array.of(0xde, 0xad), encodeProposal(proposal)];
  return refusal({ method: "AuthenticateMessage", params, readOnly: true }, owner);
}

export function notify(proposal, dealId) {
  return refusal({ method: "MarketNotifyDeal", params: [encodeProposal(proposal), dealId] }, funder);
}
