import { expect } from "chai";
import { encode } from "cborg";
import { CID } from "multiformats/cid";
import { bytesToHex, hexToBytes, parseEther } from "viem";
import { idAddress } from "../../../formats/address.ts";
import { encodeClientDealProposal, encodeProposal } from "../../../formats/deals/proposal.ts";
import { actorId, bitfield, DAY, filecoinAddress, MARKET, methodNumber } from "../../support/actors.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { Behaviour, ESCROW, freshWorld, handlerReply } from "./setup.ts";

const AUTHENTICATE = methodNumber("AuthenticateMessage");
const NOTIFY = methodNumber("MarketNotifyDeal");
const TOTAL_SUPPLY = parseEther("2000000000");

describe("simulated market: PublishStorageDeals", () => {
  let actors, miner, client, createClient, proposal, start;
  beforeEach(async () => ({ actors, miner, client, createClient, proposal, start } = await freshWorld()));

  const publishCbor = (from, hex) =>
    actors.call({ from, to: MARKET, method: "PublishStorageDeals", cbor: hexToBytes(`0x${hex}`) });
  const signedHex = (changes) =>
    bytesToHex(
      encodeClientDealProposal({ proposal: proposal(changes), signature: { type: 2, data: new Uint8Array() } }),
    ).slice(2);

  /** Publishes beside a good deal, so that the call itself succeeds. */
  async function accepts(changes) {
    const { dropped, exit } = await miner.publishDeals([
      proposal({ label: `${await actors.epoch()}` }),
      proposal(changes),
    ]);
    expect(exit).to.equal(0);
    return dropped.length === 0;
  }

  it("checks the batch, its provider and the caller before any deal", async () => {
    const exit = async (changes, from) => (await miner.publishDeals([proposal(changes)], { from })).exit;
    expect((await miner.publishDeals([])).exit).to.equal(16);
    expect(await exit({ provider: idAddress(4321) })).to.equal(17);
    expect(await exit({ provider: filecoinAddress(client) })).to.equal(16);
    expect(await exit({}, client)).to.equal(18);
    expect(await exit({ pieceSize: 100 })).to.equal(16);
    expect(await exit({}, miner.owner)).to.equal(0);
  });

  it("drops deals outside the bounds and takes those on them", async () => {
    const minimum = await actors.minProviderCollateral(2048);
    const limits = [
      ["label", "x".repeat(256), "x".repeat(257)],
      ["pieceSize", 128, 64],
      ["pieceSize", 4096, 4095],
      ["endEpoch", start + 180 * DAY, start + 180 * DAY - 1],
      ["endEpoch", start + 1278 * DAY, start + 1278 * DAY + 1],
      ["providerCollateral", minimum, minimum - 1n],
      ["pricePerEpoch", 0n, TOTAL_SUPPLY + 1n],
      ["clientCollateral", 0n, 2n ** 300n],
    ];
    for (const [field, inside, outside] of limits) {
      expect([await accepts({ [field]: inside }), await accepts({ [field]: outside })], field).to.deep.equal([
        true,
        false,
      ]);
    }
    expect(await accepts({ pieceCid: CID.parse("bafkqaaa") })).to.equal(false);
    expect(await accepts({ startEpoch: await actors.epoch() })).to.equal(false);
    expect(await accepts({ startEpoch: (await actors.epoch()) + 1 })).to.equal(true);
  });

  it("drops a deal unless the client answers true without writing", async () => {
    const other = await createClient();
    const yes = handlerReply(0, 0x51, "0xf5");
    const refusals = [
      [Behaviour.Answer, "0x"],
      [Behaviour.Answer, handlerReply(0, 0x51, "0xf4")],
      [Behaviour.Answer, handlerReply(16, 0x51, "0xf5")],
      [Behaviour.Revert, yes],
      [Behaviour.RecordAndAnswer, yes],
    ];
    for (const refusal of refusals) {
      await other.script(AUTHENTICATE, ...refusal);
      expect(await accepts({ client: filecoinAddress(other) })).to.equal(false);
    }
    await actors.addBalance(miner.owner, ESCROW);
    expect(await accepts({ client: filecoinAddress(miner.owner) })).to.equal(false);
  });

  it("counts both parties' escrow over the whole batch, and takes one provider only", async () => {
    const other = await actors.createMiner();
    const large = (ESCROW * 6n) / 10n;
    const { ids, dropped } = await miner.publishDeals(
      [
        { clientCollateral: large },
        { clientCollateral: large + 1n },
        { providerCollateral: large },
        { providerCollateral: large + 1n },
        { provider: filecoinAddress(other) },
      ].map(proposal),
    );
    expect({ ids, dropped }).to.deep.equal({ ids: [1, 2], dropped: [1, 3, 4] });
  });

  it("drops duplicates, however the client is addressed, until the first settlement", async () => {
    const { ids, dropped } = await miner.publishDeals([proposal(), proposal({ client: idAddress(actorId(client)) })]);
    expect(dropped).to.deep.equal([1]);
    await miner.proveSector(ids);
    expect(await accepts({})).to.equal(false);
    await actors.settle(ids);
    expect(await accepts({})).to.equal(true);
  });

  it("notifies the client from f05, with ID addresses", async () => {
    await miner.publishDeals([proposal()]);
    const [{ args }] = await client.queryFilter("Received");
    const normalised = encodeProposal(proposal({ client: idAddress(actorId(client)) }));
    expect([args.sender.toLowerCase(), args.method, args.codec]).to.deep.equal([MARKET, NOTIFY, 0x51n]);
    expect(args.params).to.equal(bytesToHex(encode([normalised, 1])));
  });

  it("aborts the whole batch when one notification fails", async () => {
    const other = await createClient();
    await other.script(NOTIFY, Behaviour.Revert, "0x");
    expect((await miner.publishDeals([proposal(), proposal({ client: filecoinAddress(other) })])).exit).to.equal(16);
  });

  it("returns the IDs and a bitfield of accepted positions", async () => {
    const accepted = [1, 2, 3, 21];
    const deals = Array.from({ length: 23 }, (_, at) =>
      signedHex({ label: `${at}`, pieceSize: accepted.includes(at) ? 128 : 1 }),
    );
    const { result } = await publishCbor(miner.worker, `8197${deals.join("")}`);
    expect(result).to.deep.equal([[1, 2, 3, 4], bitfield(accepted)]);
  });

  it("refuses a text label that is not UTF-8, and drops a negative price", async () => {
    const hex = signedHex({ label: "é€😀" });
    expect((await publishCbor(miner.worker, `8181${hex.replace("c3a9", "c328")}`)).exit).to.equal(21);
    expect((await publishCbor(miner.worker, `8181${hex.replace("430003e8", "430103e8")}`)).exit).to.equal(16);
    expect((await publishCbor(miner.worker, `8181${hex}`)).exit).to.equal(0);
  });

  describeVectors("against the test vectors", () => {
    it("decodes upstream's batch as far as its provider, f0102", async () => {
      const { cborHex } = readJsonVector("chain/deal-proposals.json").vectors[1];
      expect((await publishCbor(miner.worker, cborHex)).exit).to.equal(17);
      await actors.createMiner({ id: 102 });
      expect((await publishCbor(miner.worker, cborHex)).exit).to.equal(18);
    });

    it("answers for a published deal in the same bytes", async () => {
      const { pieceCidHex, vectors } = readJsonVector("chain/derived-cbor.json");
      await miner.publishDeals([proposal({ pieceCid: CID.decode(hexToBytes(`0x${pieceCidHex}`)) })]);
      for (const method of ["GetDealActivation", "GetDealDataCommitment"]) {
        const { cborHex } = vectors.find(({ type }) => type === `${method} return`);
        expect(bytesToHex((await actors.read(MARKET, method, 1)).data)).to.equal(`0x${cborHex}`);
      }
    });
  });
});
