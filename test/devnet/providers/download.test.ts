import { existsSync } from "node:fs";
import { expect } from "chai";
import { minProviderCollateral } from "../../../chain/lotus.ts";
import { isPrivateToBoost } from "../../../devnet/providers/pipeline/download.ts";
import { proposeDeal } from "../../../oracle/providers/wire.ts";
import { idAddress } from "../../../formats/address.ts";
import { seededBytes, until } from "../../support/helpers.ts";
import { carPiece, outcome, pieceOf, sendRange, useDevnet, WILLING } from "./support.ts";

const [BOOST, CURIO, STOCK_BOOST, GUARDED_CURIO] = [2000, 2001, 2002, 2003];

describe("how providers download", () => {
  const world = useDevnet([
    { ...WILLING, id: BOOST, owner: 0, kind: "boost" },
    { ...WILLING, id: CURIO, owner: 1, kind: "curio" },
    { id: STOCK_BOOST, owner: 2, kind: "boost" },
    { id: GUARDED_CURIO, owner: 3, kind: "curio", ask: { minPieceSize: 256 } },
  ]);

  async function store(id, piece, answer = sendRange, changes = {}) {
    const source = world.client.origin.serve(piece.bytes, answer);
    return { ...(await world.client.store(world.provider(id), piece, changes, source)), requests: source.requests };
  }

  /** Hangs up after 400 bytes of the first GET, and leaves later requests to `afterwards`. */
  function interruptedOnce(afterwards = sendRange) {
    let interrupted = false;
    return (bytes, request, response) => {
      if (interrupted || request.method === "HEAD") return afterwards(bytes, request, response);
      interrupted = true;
      response.writeHead(206, { connection: "close" }).end(bytes.subarray(0, 400));
    };
  }
  const ignoreRange = (bytes, _, response) => response.writeHead(200, { "content-length": bytes.length }).end(bytes);

  it("Boost sends HEAD, then five ranges that each end a byte too far", async () => {
    const piece = await carPiece(1 << 20, 10);
    const [size, fifth] = [piece.bytes.length, Math.floor(piece.bytes.length / 5)];
    const { stage, requests } = await store(BOOST, piece);
    expect(stage).to.equal("sealed");
    expect(requests[0]).to.equal("HEAD");
    const ranges = [0, 1, 2, 3, 4].map((part) => `GET bytes=${part * fifth}-${part < 4 ? (part + 1) * fifth : size}`);
    expect(requests.slice(1)).to.have.members(ranges);
  });

  it("both resume an interrupted download where it stopped", async () => {
    const piece = await carPiece();
    const size = piece.bytes.length;
    expect(await store(BOOST, piece, interruptedOnce())).to.deep.include({
      stage: "sealed",
      requests: ["HEAD", `GET bytes=0-${size}`, `GET bytes=400-${size}`],
    });
    expect(await store(CURIO, piece, interruptedOnce())).to.deep.include({
      stage: "sealed",
      requests: [`GET bytes=0-${size - 1}`, `GET bytes=400-${size - 1}`],
    });
  });

  it("neither can resume from a server that ignores ranges", async () => {
    expect((await store(BOOST, await carPiece(), interruptedOnce(ignoreRange))).error).to.contain("commp mismatch");
    const { error, requests } = await store(CURIO, await carPiece(), interruptedOnce(ignoreRange));
    expect(error).to.contain("server ignored range header");
    expect(requests).to.have.length(15);
  });

  it("Boost gives up at a wrong HEAD or a 4xx", async () => {
    const longer = (bytes, ...rest) => sendRange(Buffer.concat([bytes, bytes]), ...rest);
    expect((await store(BOOST, await carPiece(), longer)).error).to.contain("deal size mismatch");
    const strict = (bytes, request, response) =>
      request.method === "HEAD" ? sendRange(bytes, request, response) : response.writeHead(416).end();
    const { error, requests } = await store(BOOST, await carPiece(), strict);
    expect(error).to.contain("416");
    expect(requests).to.have.length(2);
  });

  for (const [kind, id] of Object.entries({ Boost: BOOST, Curio: CURIO })) {
    it(`${kind} publishes nothing, and keeps nothing, if one byte is wrong`, async () => {
      const damaged = (bytes, ...rest) => sendRange(bytes.with(500, bytes[500] ^ 1), ...rest);
      const deal = await store(id, await carPiece(), damaged);
      expect(deal.error).to.contain("commp mismatch");
      expect(deal.dealId).to.equal(undefined);
      await until("the payload is deleted", () => !existsSync(deal.folder));
    });
  }

  it("only Boost insists on a CAR header", async () => {
    const piece = await pieceOf(seededBytes(1000, "no CAR"));
    expect((await store(BOOST, piece)).error).to.contain("failed to open carv2 reader");
    expect(await store(CURIO, piece)).to.include({ stage: "sealed" });
  });

  it("Boost fills a larger piece with zeros", async () => {
    const { bytes, root } = await carPiece();
    const larger = await pieceOf(Buffer.concat([bytes], 8000), root);
    const providerCollateral = await minProviderCollateral(world.client.lotus, larger.pieceSize, false);
    expect(await store(BOOST, { ...larger, bytes }, sendRange, { providerCollateral })).to.include({ stage: "sealed" });
  });

  it("by default Curio refuses loopback, and Boost only private ranges given as numbers", async () => {
    const { error, requests } = await store(GUARDED_CURIO, await carPiece());
    expect(error).to.contain("unsafe fetch url");
    expect(requests).to.be.empty;
    expect(await store(STOCK_BOOST, await carPiece())).to.include({ stage: "sealed" });
    expect(["http://10.1.2.3/", "http://172.31.0.1/", "http://[fd00::1]/"].every(isPrivateToBoost)).to.equal(true);
    expect(["http://172.32.0.1/", "http://localhost/"].some(isPrivateToBoost)).to.equal(false);
  });

  it("when two providers race for one slot, one gets the deal and the other fails cleanly", async () => {
    const { draft, approve, host, origin, read } = world.client;
    const rivals = [BOOST, CURIO].map(world.provider);
    const piece = await carPiece();
    const bothAccepted = Promise.withResolvers<void>();
    const source = origin.serve(piece.bytes, (...args) => void bothAccepted.promise.then(() => sendRange(...args)));
    const first = await draft(rivals[0], piece, {}, source);
    const second = await draft(rivals[1], piece, { ...first.proposal.proposal, provider: idAddress(CURIO) }, source);
    const requestId = await approve(first, rivals, 1);
    const offers = [first, second];
    for (const [index, offer] of offers.entries()) {
      expect(await proposeDeal(host, rivals[index].peer, offer)).to.include({ accepted: true });
    }
    bothAccepted.resolve();

    const deals = await Promise.all(offers.map((offer, index) => outcome(rivals[index], offer)));
    expect(deals.map(({ stage }) => stage)).to.have.members(["sealed", "failed"]);
    expect((await read("getRequestStatus", requestId)).slots).to.have.length(1);
  });
});
