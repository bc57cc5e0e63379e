import assert from "node:assert/strict";
import { multiaddr } from "@multiformats/multiaddr";
import { decodeFirst } from "cborg";
import { privateKeyToAccount } from "viem/accounts";
import { decodeCurioAuth, encodeCurioAuth } from "../../../formats/deals/curio-auth.ts";
import { DIRECT_STATUSES } from "../../../formats/deals/direct.ts";
import * as messages from "../../../formats/deals/messages.ts";
import * as proposals from "../../../formats/deals/proposal.ts";
import * as transfers from "../../../formats/deals/transfer.ts";
import { MAX_MESSAGE_BYTES, readCborItem } from "../../../oracle/network/streams.ts";
import { queryDirectDeal, queryDirectObstacle } from "../../../oracle/providers/mk20.ts";
import { httpEndpointsIn } from "../../../oracle/providers/wire.ts";
import { CBOR, hex, inChunks, join, JSON_TEXT, repeat } from "../inputs.ts";
import { framed, LEAF, longV0, MIB, PROPOSAL, rootOf } from "../samples.ts";

const signature = { type: 2, data: rootOf("signature") };
const uuid = rootOf("uuid").subarray(0, 16);
const proposal = { proposal: PROPOSAL, signature };
const transfer = transfers.httpTransfer("http://127.0.0.1/piece", 2000, { a: "b" });
const flags = { offline: false, skipIpniAnnounce: true, removeUnsealedCopy: false };
const ask = {
  ...{ miner: PROPOSAL.provider, price: 500n, verifiedPrice: 0n, minPieceSize: 256, maxPieceSize: 2 ** 35 },
  ...{ timestamp: 1, expiry: 70_000, sequence: 2 },
};
const status = {
  ...{ error: "", status: "Published", sealingStatus: "", proposal: PROPOSAL, dealId: 7 },
  ...{ signedProposalCid: LEAF.cid, publishCid: LEAF.cid },
};

/** What is read must be written and read again unchanged. */
function message(module, name, value) {
  const [encode, decode] = [module[`encode${name}`], module[`decode${name}`]];
  const check = (read) => assert.deepEqual(decode(encode(read)), read);
  return { [`MK1.2 ${name}`]: { samples: [encode(value)], format: CBOR, parse: decode, check } };
}

const transportsAt = (addresses) => messages.encodeTransports([{ name: "http", addresses }]);
const TRANSPORTS = transportsAt(
  ["/ip4/127.0.0.1/tcp/80/http", "/dns/sp.test/tcp/443/https", "/ip6/::1/tcp/8/tls/http/http-path/a%2Fb"].map(
    (text) => multiaddr(text).bytes,
  ),
);
const ASK = messages.encodeAskResponse({ ask, signature });

const isPrintable = (text) => assert(text.isWellFormed() && text.length <= 600 && !/\p{Cc}/u.test(text));
const MARKET = `0x${"11".repeat(20)}`;
// Signing costs far more than parsing, and nothing here checks a signature.
const signer = privateKeyToAccount(`0x${"22".repeat(32)}`);
const signed = await signer.sign({ hash: `0x${"33".repeat(32)}` });
const account = { address: signer.address, sign: async () => signed };
const answering = (bytes) => ({ get: async () => ({ status: 200, body: inChunks(bytes) }) });

export const deals = {
  ...message(messages, "AskRequest", PROPOSAL.provider),
  ...message(messages, "AskResponse", { ask, signature }),
  ...message(messages, "DealParams", { uuid, proposal, dataRoot: LEAF.cid, transfer, ...flags }),
  ...message(messages, "DealResponse", { accepted: false, message: "The price is too low." }),
  ...message(messages, "DealStatusRequest", { uuid, signature }),
  ...message(messages, "DealStatusResponse", {
    uuid,
    error: "",
    status,
    offline: false,
    transferSize: 9,
    bytesReceived: 1,
  }),
  ...message(proposals, "ClientDealProposal", proposal),
  ...message(transfers, "ContractParams", { url: "http://127.0.0.1/piece", size: 2000, ...flags }),
  "MK1.2 transfer parameters": {
    samples: [transfer.params],
    format: JSON_TEXT,
    parse: (params) => transfers.readHttpSource({ ...transfer, params }),
  },
  "the end of an MK1.2 message": {
    samples: [ASK, TRANSPORTS, join(proposals.encodeProposal(PROPOSAL), "more")],
    // Long ones come a byte at a time.
    parse: (bytes) => readCborItem(inChunks(bytes, bytes.length >= MAX_MESSAGE_BYTES ? 1 : undefined)),
    check(item, bytes) {
      let rest;
      try {
        [, rest] = decodeFirst(bytes, CBOR.decodeOptions);
      } catch {
        return;
      }
      assert.deepEqual(join(item, rest), join(bytes));
    },
    large: () => [join(hex("9affffffff"), repeat(hex("1800"), MIB))],
  },
  "a provider's HTTP endpoints": {
    samples: [TRANSPORTS],
    format: CBOR,
    parse: (bytes) => httpEndpointsIn(messages.decodeTransports(bytes)),
    check: (urls) => urls.forEach((url) => (isPrintable(url), assert.match(new URL(url).protocol, /^https?:$/))),
    large: () => [transportsAt([join(hex("a503"), framed(longV0(MIB)))])],
  },
  "MK2.0 status replies": {
    samples: ['{"ddo_v1":{"status":"failed","errorMsg":"no room\\u0000\\nat all"}}'],
    format: JSON_TEXT,
    parse: (bytes) => queryDirectDeal(answering(bytes), "http://127.0.0.1", account, "01"),
    check: ({ status, error }) => (isPrintable(error), assert(DIRECT_STATUSES.includes(status))),
    large: () => [repeat("[", MIB / 4), repeat(" ", MIB)],
  },
  "MK2.0 products and contracts": {
    samples: [JSON.stringify({ products: ["ddo_v1", "pdp_v1"], contracts: [MARKET] })],
    format: JSON_TEXT,
    parse: async (bytes) => (await queryDirectObstacle(answering(bytes), "http://127.0.0.1", account, MARKET)) ?? "",
    check: isPrintable,
  },
  "MK2.0 authorization": {
    isText: true,
    samples: [encodeCurioAuth({ address: PROPOSAL.client, signature: signature.data })],
    parse: decodeCurioAuth,
    check: (auth) => assert.deepEqual(decodeCurioAuth(encodeCurioAuth(auth)), auth),
  },
};
