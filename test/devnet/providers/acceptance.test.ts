import { randomBytes } from "node:crypto";
import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect } from "chai";
import { hexToBytes, keccak256 } from "viem";
import { latestEpoch } from "../../../chain/lotus.ts";
import { delegatedAddress, idAddress } from "../../../formats/address.ts";
import * as messages from "../../../formats/deals/messages.ts";
import { httpTransfer } from "../../../formats/deals/transfer.ts";
import { pieceCidV2 } from "../../../formats/piece.ts";
import { proposeDeal, queryAsk } from "../../../oracle/providers/wire.ts";
import { carPiece, fetchBytes, outcome, useDevnet, WILLING } from "./support.ts";

const { PROTOCOLS } = messages;
const [BOOST, CURIO, STOCK_BOOST, STOCK_CURIO, CLOSED_BOOST, CLOSED_CURIO] = [2000, 2001, 2002, 2003, 2004, 2005];
const FREE = { ...WILLING, ask: { price: 0n, verifiedPrice: 0n, minPieceSize: 256, maxPieceSize: 1 << 20 } };

describe("what providers accept", () => {
  const world = useDevnet([
    { ...FREE, id: BOOST, owner: 0, kind: "boost" },
    { ...FREE, id: CURIO, owner: 0, kind: "curio" },
    { id: STOCK_BOOST, owner: 0, kind: "boost" },
    { id: STOCK_CURIO, owner: 0, kind: "curio" },
    { ...FREE, id: CLOSED_BOOST, owner: 0, kind: "boost", onlineDeals: false },
    { ...FREE, id: CLOSED_CURIO, owner: 0, kind: "curio", onlineDeals: false },
  ]);

  // A plain account passes the providers' signature check whatever the terms, so it reaches every later check.
  async function accountOffer(id, changes = {}) {
    const terms = { client: delegatedAddress(world.client.account.address), pricePerEpoch: 0n, ...changes };
    return world.client.draft(world.provider(id), await carPiece(), terms);
  }
  const send = (id, offer) => proposeDeal(world.client.host, world.provider(id).peer, offer);
  const reply = async (id, changes) => (await send(id, await accountOffer(id, changes))).message;
  const epochs = (startEpoch, duration = 518_400) => ({ startEpoch, endEpoch: startEpoch + duration });

  function paramsOf({ url, size, ...offer }, changes = {}) {
    const flags = { offline: false, skipIpniAnnounce: false, removeUnsealedCopy: false };
    return messages.encodeDealParams({ ...offer, transfer: httpTransfer(url, size), ...flags, ...changes });
  }

  async function status(id, uuid, signature = { type: 2, data: Uint8Array.of(1) }) {
    const question = messages.encodeDealStatusRequest({ uuid, signature });
    return messages.decodeDealStatusResponse(
      await world.client.exchange(world.provider(id), PROTOCOLS.status, question),
    );
  }

  for (const [kind, id] of Object.entries({ Boost: BOOST, Curio: CURIO })) {
    it(`${kind} makes the shared checks in their order`, async () => {
      const head = await latestEpoch(world.client.lotus);
      const { pieceCid, commitment } = await carPiece();
      // Each offer has its own fault and those of all later rows that do not clash with it.
      const faults = [
        [{ provider: idAddress(1) }, "incorrect provider for deal"],
        [{ label: "é".repeat(129) }, "deal label can be at most 256 bytes, is 258"],
        [{ pieceSize: 3000 }, "proposal piece size is invalid"],
        [{ pieceCid: pieceCidV2(commitment) }, "proposal PieceCID had wrong prefix"],
        [epochs(head + 9000, 0), "before proposal start"],
        [epochs(head - 1), "has already elapsed"],
        [epochs(head + 9000, 518_399), "deal duration out of bounds"],
        [epochs(head + 9000, 3_680_641), "deal duration out of bounds"],
        [epochs(head + 9000, 3_680_640), "invalid deal end epoch"],
        [{ providerCollateral: 0n }, "below minimum"],
        [{ providerCollateral: 10n ** 18n }, "above maximum"],
        [{ clientCollateral: 1n }, "client available funds in escrow 0 not enough"],
        [{ verified: true }, "client is not a verified client"],
      ];
      for (const [index, [, fragment]] of faults.entries()) {
        const changes = Object.assign(
          { pieceCid },
          ...faults
            .slice(index)
            .map(([fault]) => fault)
            .reverse(),
        );
        expect(await reply(id, changes))
          .to.match(/^failed validation: /)
          .and.contain(fragment);
      }
      expect(world.provider(id).deals()).to.be.empty;
    });

    it(`${kind} refuses terms that the client contract did not approve`, async () => {
      const offer = await world.client.draft(world.provider(id), await carPiece());
      await world.client.approve(offer, [world.provider(id)]);
      offer.proposal.proposal.endEpoch++;
      expect(await send(id, offer)).to.deep.equal({ accepted: false, message: "failed validation: invalid signature" });
    });

    it(`${kind} takes a proposal once, however many arrive together, and a UUID once`, async () => {
      const offer = await accountOffer(id);
      const replies = await Promise.all([1, 2, 3].map(() => send(id, { ...offer, uuid: randomBytes(16) })));
      const refusals = replies.filter(({ accepted }) => !accepted);
      expect(refusals).to.have.length(2);
      expect(refusals[0].message).to.contain(kind === "Boost" ? "identical to deal" : "same proposalCID");
      const { uuid } = world.provider(id).deals().at(-1).params;
      const { message } = await send(id, { ...(await accountOffer(id)), uuid });
      expect(message).to.contain(kind === "Boost" ? "same uuid as deal" : "updated 0 rows");
    });

    it(`${kind} speaks 1.2.0, and closes on an unreadable request without a reply`, async () => {
      const exchange = (bytes) => world.client.exchange(world.provider(id), PROTOCOLS.olderDeal, bytes);
      expect(await exchange(Uint8Array.of(0x01))).to.equal(undefined);
      expect(await exchange(paramsOf(await accountOffer(id, { provider: Uint8Array.of(9) })))).to.equal(undefined);
      expect(messages.decodeDealResponse(await exchange(paramsOf(await accountOffer(id)))).accepted).to.equal(true);
    });
  }

  it("Boost says how an offer misses its ask, and Curio hides it", async () => {
    expect(await reply(STOCK_BOOST)).to.contain("less than asking price: 0 < 95");
    const withPiece = async (id, blockSize) => {
      const terms = { client: delegatedAddress(world.client.account.address), pricePerEpoch: 0n };
      return (await send(id, await world.client.draft(world.provider(id), await carPiece(blockSize), terms))).message;
    };
    expect(await withPiece(BOOST, 1)).to.contain("less than minimum required size: 128 < 256");
    expect(await withPiece(BOOST, 1 << 20)).to.contain("more than maximum allowed size");
    expect(await withPiece(CURIO, 1)).to.equal("internal server error: failed to apply filters");
  });

  it("Curio wants 16 GiB by default", async () => {
    const provider = world.provider(STOCK_CURIO);
    expect(await queryAsk(world.client.host, provider.peer, provider.id)).to.include({ minPieceSize: 16 * 2 ** 30 });
    const error = await world.client.offer(provider, await carPiece()).catch((error) => error);
    expect(error.message).to.equal("internal server error: failed to apply filters");
  });

  it("Boost wants a start between 1 and 15 days away, while Curio accepts any and fails it later", async () => {
    const head = await latestEpoch(world.client.lotus);
    expect(await reply(BOOST, epochs(head + 2800))).to.contain("cannot seal a sector before");
    expect(await reply(BOOST, epochs(head + 16 * 2880))).to.contain("too far in the future");
    const deal = await world.client.store(world.provider(CURIO), await carPiece(), { startEpoch: head + 900 });
    expect(deal.error).to.contain("must be proven on chain by deal proposal start epoch");
  });

  it("Curio wants the smallest piece that holds the payload, over HTTP", async () => {
    const offer = await accountOffer(CURIO);
    expect((await send(CURIO, { ...offer, size: 1000 })).message).to.contain(
      "2048 doesn't match padded piece size 1024",
    );
    const overLibp2p = paramsOf(offer, { transfer: { ...httpTransfer(offer.url, offer.size), type: "libp2p" } });
    const answer = await world.client.exchange(world.provider(CURIO), PROTOCOLS.deal, overLibp2p);
    expect(messages.decodeDealResponse(answer).message).to.contain("libp2p URLs are not supported");
  });

  it("keeps no copy to serve when the client asks for none", async () => {
    const [provider, piece] = [world.provider(BOOST), await carPiece()];
    const offer = await world.client.draft(provider, piece);
    await world.client.approve(offer, [provider]);
    await world.client.exchange(provider, PROTOCOLS.deal, paramsOf(offer, { removeUnsealedCopy: true }));
    expect(await outcome(provider, offer)).to.include({ stage: "sealed" });
    expect(await fetchBytes(`${provider.httpUrl}/piece/${piece.pieceCid}`)).to.include({ status: 404 });
  });

  it("both follow their operator's policy", async () => {
    expect(await reply(CLOSED_BOOST)).to.equal("miner is not considering online storage deals");
    expect(await reply(CLOSED_CURIO)).to.equal("online deals are not allowed on this provider");
  });

  it("Boost gives status only to a client with a key, whose deal the market never takes", async () => {
    const byContract = await world.client.offer(world.provider(BOOST), await carPiece());
    expect(await status(BOOST, byContract.uuid)).to.include({ error: "signature verification failed" });
    expect((await status(BOOST, randomBytes(16))).error).to.contain("no storage deal found with deal UUID");

    const offer = await accountOffer(BOOST);
    await send(BOOST, offer);
    await outcome(world.provider(BOOST), offer);
    const data = hexToBytes(await world.client.account.sign({ hash: keccak256(offer.uuid) }));
    data[64] -= 27;
    const answer = await status(BOOST, offer.uuid, { type: 3, data });
    expect(answer.status).to.include({ status: "Complete", dealId: 0 });
    expect(answer.status.error).to.not.be.empty;
  });

  it("Curio has HTTP twins, and tells anyone the status", async () => {
    const twin = (id, method, name, body, type = "application/cbor") =>
      new Promise<any>((resolve, reject) => {
        const headers = { "content-type": type, "content-length": body.length };
        request(`${world.provider(id).httpUrl}/market/mk12/${name}`, { method, headers }, async (response) =>
          resolve({ status: response.statusCode, body: await buffer(response) }),
        )
          .on("error", reject)
          .end(body);
      });
    const askFor = (miner) => messages.encodeAskRequest(idAddress(miner));
    expect(messages.decodeAskResponse((await twin(CURIO, "GET", "ask", askFor(CURIO))).body).ask.price).to.equal(0n);
    expect(await twin(CURIO, "GET", "ask", askFor(BOOST))).to.include({ status: 500 });
    expect(await twin(CURIO, "GET", "ask", askFor(CURIO), "text/plain")).to.include({ status: 400 });
    expect(await twin(BOOST, "GET", "ask", askFor(BOOST))).to.include({ status: 404 });

    const piece = await carPiece();
    const released = Promise.withResolvers<void>();
    const source = world.client.origin.serve(piece.bytes, (bytes, _, response) => {
      void released.promise.then(() => response.end(bytes));
    });
    const offer = await world.client.draft(world.provider(CURIO), piece, {}, source);
    await world.client.approve(offer, [world.provider(CURIO)]);
    const stored = await twin(CURIO, "POST", "store", paramsOf(offer));
    expect(messages.decodeDealResponse(stored.body).accepted).to.equal(true);
    expect((await status(CURIO, offer.uuid)).status).to.include({ status: "Processing", dealId: 0 });

    released.resolve();
    const { dealId } = await outcome(world.provider(CURIO), offer);
    const question = messages.encodeDealStatusRequest({ uuid: offer.uuid, signature: offer.proposal.signature });
    const answer = messages.decodeDealStatusResponse((await twin(CURIO, "GET", "status", question)).body);
    expect(answer.status).to.include({ status: "Sealed", dealId });
    expect(await status(CURIO, randomBytes(16))).to.include({ error: "failed to get sealed deal status" });
  });
});
