import { actorIdOf, formatAddress } from "../../../formats/address.ts";
import {
  decodeAskRequest,
  decodeDealParams,
  decodeDealStatusRequest,
  encodeAskResponse,
  encodeDealResponse,
  encodeDealStatusResponse,
} from "../../../formats/deals/messages.ts";
import { EPOCHS_PER_DAY } from "../../../formats/units.ts";
import type { ProviderContext } from "../context.ts";
import type { TakeDeal } from "./acceptance.ts";
import { dealStatus } from "./status.ts";

const ASK_LIFETIME = 10 * 365 * EPOCHS_PER_DAY;
/** The simulated workers have no BLS keys. */
const ASK_SIGNATURE = { type: 2, data: new Uint8Array(96) };

/** Request bytes to response bytes. Throws a HoldfastError if the request does not decode. */
export type Answer = (request: Uint8Array) => Promise<Uint8Array> | Uint8Array;

/** The MK1.2 exchanges, which are the same over libp2p and over Curio's HTTP routes. */
export interface Desk {
  ask: Answer;
  deal: Answer;
  status: Answer;
}

export function createDesk(context: ProviderContext, takeDeal: TakeDeal, openedEpoch: number): Desk {
  const { id, ask: terms } = context.settings;
  return {
    ask(request) {
      const miner = decodeAskRequest(request);
      if (actorIdOf(miner) !== id) return encodeAskResponse(undefined);
      const ask = { ...terms, miner, timestamp: openedEpoch, expiry: openedEpoch + ASK_LIFETIME, sequence: 1 };
      return encodeAskResponse({ ask, signature: ASK_SIGNATURE });
    },
    async deal(request) {
      const params = decodeDealParams(request);
      const { client, provider } = params.proposal.proposal;
      // To the real decoders, bytes that are no address make the whole request unreadable.
      for (const address of [client, provider]) formatAddress(address);
      return encodeDealResponse(await takeDeal(params));
    },
    async status(request) {
      return encodeDealStatusResponse(await dealStatus(context, decodeDealStatusRequest(request)));
    },
  };
}
