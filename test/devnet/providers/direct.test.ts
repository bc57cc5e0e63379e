import { randomBytes } from "node:crypto";
import { expect } from "chai";
import { bytesToHex, encodeFunctionData, getAddress, zeroAddress } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts, toAbiPiece } from "../../../chain/contracts.ts";
import { deployContracts } from "../../../chain/deploy.ts";
import { latestEpoch } from "../../../chain/lotus.ts";
import { sendAndWait } from "../../../chain/wallet.ts";
import { buildAggregate } from "../../../formats/aggregate/build.ts";
import { curioAggregateSize } from "../../../formats/aggregate/curio.ts";
import { encodeDirectDeal, ulidOf } from "../../../formats/deals/direct.ts";
import { MIN_DEAL_EPOCHS } from "../../../formats/deals/policy.ts";
import { pieceCidV1, pieceCidV2 } from "../../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../../formats/units.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHttpClient } from "../../../oracle/network/http.ts";
import { authorize, proposeDirectDeal, queryDirectDeal, queryDirectObstacle } from "../../../oracle/providers/mk20.ts";
import { proposeDeal, requireDealProtocol } from "../../../oracle/providers/wire.ts";
import { rejection, until } from "../../support/helpers.ts";
import { carPiece, fetchBytes, pieceOf, sendRange, useDevnet, WILLING } from "./support.ts";

describe("MK2.0 at the local providers", () => {
  const world = useDevnet([
    { ...WILLING, id: 1000, owner: 0, kind: "curio" },
    { ...WILLING, id: 1001, owner: 1, kind: "curio", mk20: false },
    { id: 1002, owner: 2, kind: "curio", mk12: false },
    { ...WILLING, id: 1003, owner: 3, kind: "boost" },
  ]);
  const http = createHttpClient(LOCAL_POLICY);
  let curio, account, stranger, lotus, contracts, chainId;

  before(async () => {
    ({ account, lotus } = world.client);
    ({ chainId } = world.devnet.chain);
    stranger = privateKeyToAccount(world.devnet.chain.accounts[1].privateKey);
    contracts = connectContracts(
      lotus,
      await deployContracts(lotus, { deployer: account, defaultOracle: account.address }),
    );
    curio = world.provider(1000);
    await curio.allowMarket(contracts.bounties.address);
  });
  after(() => http.close());

  const served = (piece, answer?, format = "car") => ({
    ...piece.commitment,
    format,
    url: world.client.origin.serve(piece.bytes, answer).url,
  });
  function aggregateOf(pieces, size = curioAggregateSize(pieces.map((piece) => piece.size))) {
    return { root: buildAggregate(pieces, size).root, size, pieces };
  }

  /** A deal with the first Curio that a commission vouches for. */
  async function commissioned(data, changes = {}) {
    const startEpoch = (await latestEpoch(lotus)) + EPOCHS_PER_DAY;
    const terms = {
      ...{ payloadCid: "0x01550000", seedUrl: "", replicas: 1, endEpoch: BigInt(startEpoch + MIN_DEAL_EPOCHS) },
      ...{ renewLead: 0n, baseRate: 0n, maxRate: 0n, verified: false, providers: [1000n] },
    };
    const { abi, address, read } = contracts.bounties;
    const args = [toAbiPiece(data), terms, BigInt(startEpoch)];
    await sendAndWait(lotus, account, {
      to: address,
      data: encodeFunctionData({ abi, functionName: "commission", args }),
    });
    return {
      ...{ identifier: ulidOf(randomBytes(16)), provider: 1000, data, startEpoch, duration: MIN_DEAL_EPOCHS },
      market: { address: getAddress(address), dealId: Number(await read.claimCount()) },
      notify: contracts.replicas.address,
      ...changes,
    };
  }

  const propose = (deal, provider = curio, by = account) =>
    proposeDirectDeal(http, provider.httpUrl, by, chainId, deal);
  const statusOf = (deal, by = account) => queryDirectDeal(http, curio.httpUrl, by, deal.identifier);
  const replicaOf = ({ data }) => contracts.replicas.read.latestDirectReplica([1000n, toAbiPiece(data)]);
  const block = ({ cid }) => fetchBytes(`${curio.httpUrl}/ipfs/${cid}?format=raw`);
  const isListed = async ({ cid }) => (await fetchBytes(`${world.devnet.ipni}/cid/${cid}`)).status === 200;

  async function outcome(deal) {
    await until("the deal is over", async () => ["complete", "failed"].includes((await statusOf(deal)).status));
    return statusOf(deal);
  }

  async function store(data, changes?) {
    const deal = await commissioned(data, changes);
    expect(await propose(deal)).to.deep.equal({ accepted: true, message: "" });
    return { deal, ...(await outcome(deal)) };
  }

  async function raw(route, { provider = curio, body = undefined, headers = {} } = {}) {
    const [method, path] = [body === undefined ? "GET" : "POST", `/market/mk20${route}`];
    const all = {
      authorization: await authorize(account, method, path),
      "content-type": "application/json",
      ...headers,
    };
    const { status, bytes } = await fetchBytes(provider.httpUrl + path, { method, body, headers: all });
    return `${status} ${bytes}`;
  }

  const jsonOf = (deal) => JSON.parse(encodeDirectDeal(deal, account.address, "t"));

  it("seals a CAR in a sector that Replicas hears of, once, and serves it until it is terminated", async () => {
    const piece = await carPiece(1000, 2);
    const { deal, status } = await store(served(piece));
    expect(status).to.equal("complete");
    const record = await contracts.replicas.read.getReplica([await replicaOf(deal)]);
    expect(record).to.deep.include({ dealId: 0n, state: 1, endEpoch: BigInt(deal.startEpoch + deal.duration) });
    expect((await fetchBytes(`${curio.httpUrl}/piece/${piece.pieceCid}`)).bytes).to.deep.equal(piece.bytes);
    expect((await block(piece.blocks[1])).bytes).to.deep.equal(piece.blocks[1].bytes);

    expect(await raw("/deal", { body: JSON.stringify(jsonOf(deal)) })).to.equal("500 Reason: ");
    expect(await propose(deal)).to.include({ accepted: true });
    expect(curio.directDeals()).to.have.length(1);
    expect(await statusOf(deal, stranger)).to.equal(undefined);

    expect(await isListed(piece.blocks[1])).to.equal(true);
    await curio.misbehave("terminate");
    expect((await block(piece.blocks[1])).status).to.equal(404);
    expect(await isListed(piece.blocks[1])).to.equal(false);
  });

  it("serves but does not announce a deal without announce_payload", async () => {
    const piece = await carPiece();
    const deal = await commissioned(served(piece));
    const json = jsonOf(deal);
    json.products.retrieval_v1.announce_payload = false;
    expect(await raw("/deal", { body: JSON.stringify(json) })).to.match(/^200/);
    expect(await outcome(deal)).to.include({ status: "complete" });
    expect([(await block(piece.blocks[0])).status, await isListed(piece.blocks[0])]).to.deep.equal([200, false]);
  });

  it("builds an aggregate across a restart, and serves its pieces and the blocks of each CAR", async () => {
    const [first, notCar, last] = [await carPiece(300), await pieceOf(randomBytes(1500)), await carPiece(700, 2)];
    let isStalled;
    const stalling = (bytes, request, response) => {
      if (isStalled) return sendRange(bytes, request, response);
      response.writeHead(206).write(bytes.subarray(0, 100), () => (isStalled = true));
    };
    const deal = await commissioned(
      aggregateOf([served(first), served(notCar, undefined, "raw"), served(last, stalling)]),
    );
    await propose(deal);
    await until("the last piece is on its way", () => isStalled);
    expect(await statusOf(deal)).to.include({ status: "processing" });
    curio = await world.restart(1000);

    expect(await outcome(deal)).to.include({ status: "complete" });
    expect(await replicaOf(deal)).to.not.equal(0n);
    const whole = await fetchBytes(`${curio.httpUrl}/piece/${pieceCidV1(deal.data.root)}`);
    expect(bytesToHex((await pieceOf(whole.bytes)).commitment.root)).to.equal(bytesToHex(deal.data.root));
    for (const { commitment, bytes } of [first, notCar, last]) {
      expect((await fetchBytes(`${curio.httpUrl}/piece/${pieceCidV2(commitment)}`)).bytes).to.deep.equal(bytes);
    }
    for (const each of [...first.blocks, ...last.blocks]) expect((await block(each)).bytes).to.deep.equal(each.bytes);
    expect(await raw("/contracts")).to.include(deal.market.address);
  });

  it("seals nothing for wrong bytes, a size that it would not pick, an index with no room or a deaf receiver", async () => {
    const pieces = await Promise.all([1, 2, 3, 4, 5].map(async () => served(await carPiece(100))));
    const altered = served(await carPiece(), (bytes, ...rest) => sendRange(bytes.with(200, bytes[200] ^ 1), ...rest));
    const cases = [
      [altered, /commp mismatch/],
      [aggregateOf([pieces[0], altered]), /commp mismatch/],
      [aggregateOf(pieces.slice(0, 2), 1 << 20), /commp mismatch/],
      [aggregateOf(pieces, 1 << 20), /holds 4 pieces, not 5/],
      [pieces[0], /exit code 1002/, { notify: contracts.bounties.address }],
    ];
    for (const [data, reason, changes] of cases) {
      const { deal, status, error } = await store(data, changes);
      expect(status).to.equal("failed");
      expect(error).to.match(reason);
      expect(await replicaOf(deal)).to.equal(0n);
      expect(await propose(deal)).to.include({ accepted: false });
    }
  });

  it("notifies nobody when the payload is empty", async () => {
    const deal = await commissioned(served(await carPiece()));
    const json = jsonOf(deal);
    json.products.ddo_v1.notification_payload = "";
    expect(await raw("/deal", { body: JSON.stringify(json) })).to.equal("200 Reason: ");
    expect(await outcome(deal)).to.include({ status: "complete" });
    expect(await replicaOf(deal)).to.equal(0n);
  });

  it("refuses each flaw of a proposal with Curio's code", async () => {
    const [one, two] = [served(await carPiece()), served(await carPiece())];
    const deal = await commissioned(aggregateOf([one, two]));
    const single = () => jsonOf({ ...deal, data: one }).data;
    await curio.allowMarket(contracts.replicas.address);
    const flaws = [
      [/^400 json.*identifier/, (json) => (json.identifier = "8".repeat(26))],
      [/^400 .*does not match client/, (json) => (json.client = json.client.replace("t", "f"))],
      [/^425 .*retrieval v1 is required/, (json) => delete json.products.retrieval_v1],
      [/^425 .*announce piece/, (json) => (json.products.retrieval_v1.announce_piece = true)],
      [/^425 .*without indexing/, (json) => (json.products.retrieval_v1.indexing = false)],
      [/^441 /, (_, ddo) => ddo.duration--],
      [/^425 .*payload is not set/, (_, ddo) => delete ddo.notification_payload],
      [/^400 .*invalid piece cid/, (json) => (json.data.piece_cid["/"] = `${pieceCidV1(deal.data.root)}`)],
      [/^400 .*multiple sources/, (json) => (json.data.source_offline = {})],
      [/^400 .*multiple formats/, (json) => (json.data.format.car = {})],
      [/^430 .*at least 2/, (_, __, pieces) => pieces.pop()],
      [/^430 .*maximum of 1024/, (_, __, pieces) => pieces.push(...Array(1023).fill(pieces[0]))],
      [/^430 .*aggregate of aggregate/, (_, __, pieces) => (pieces[0].format = { aggregate: { type: 1 } })],
      [/^430 .*no source/, (_, __, pieces) => delete pieces[0].source_http],
      [/^430 .*cannot be defined/, (json) => (json.data.format.aggregate.sub = [single()])],
      [/^400 .*"Range"/, (_, __, pieces) => (pieces[0].source_http.urls[0].headers = { Range: ["bytes=0-"] })],
      [/^400 .*Raw bytes/, (json) => (json.data = { ...single(), format: { raw: {} } })],
      [/^400 .*not available/, (_, ddo) => (ddo.provider = "t01001")],
      [/^400 .*seal duration/, (_, ddo) => (ddo.start_epoch -= EPOCHS_PER_DAY - 900)],
      [/^400 .*Market address/, (_, ddo) => (ddo.market_address = zeroAddress.replace(/0$/, "7"))],
      [/^400 .*does not work with/, (_, ddo) => (ddo.market_address = ddo.market_address.toLowerCase())],
      [/^425 .*deal id/, (_, ddo) => delete ddo.market_deal_id],
      [/^500 /, (_, ddo) => (ddo.market_address = getAddress(contracts.replicas.address))],
      [/^426 .*not found/, (_, ddo) => ddo.market_deal_id++],
      [/^426 .*rejected by market/, (json) => (json.data = single())],
      [/^426 .*rejected by market/, (_, ddo) => ddo.start_epoch++],
      [/^400 .*too large/, (json) => (json.padding = "x".repeat(1 << 20))],
    ];
    for (const [answer, spoil] of flaws) {
      const json = jsonOf(deal);
      spoil(json, json.products.ddo_v1, json.data.source_aggregate.pieces);
      expect(await raw("/deal", { body: JSON.stringify(json) }), String(spoil)).to.match(answer);
    }
    const body = JSON.stringify(jsonOf(deal));
    expect(await raw("/deal", { body, headers: { "content-type": "application/json; charset=utf-8" } })).to.match(
      /^400/,
    );
    expect(await raw("/deal", { body, provider: world.provider(1001) })).to.match(/^424/);
    expect(await raw("/deal", { body, provider: world.provider(1002) })).to.match(/^400 .*private address/);
    expect((await propose(deal, curio, stranger)).message).to.equal("Deal rejected by market (status 426)");
    expect(await statusOf(deal)).to.equal(undefined);
  });

  it("takes a signature only for this method and path, and from about now", async () => {
    const signed = async (method, route, minutes) => {
      const authorization = await authorize(
        account,
        method,
        `/market/mk20${route}`,
        new Date(Date.now() + minutes * 60_000),
      );
      return raw("/sources", { headers: { authorization } });
    };
    expect(await signed("GET", "/sources", 1)).to.equal('200 {"sources":["http","aggregate","offline"]}');
    for (const request of [
      ["POST", "/sources", 0],
      ["GET", "/products", 0],
      ["GET", "/sources", -2],
      ["GET", "/sources", 3],
    ]) {
      expect(await signed(...request)).to.equal("401 Unauthorized");
    }
    expect(await raw("/sources", { headers: { authorization: "" } })).to.equal("401 Missing Authorization header");
    expect(await raw("/sources", { headers: { authorization: "CurioAuth delegated:AA:AA" } })).to.match(/^401/);
  });

  it("tells which protocols and markets it takes", async () => {
    const obstacle = (id) => queryDirectObstacle(http, world.provider(id).httpUrl, account, contracts.bounties.address);
    expect(await obstacle(1000)).to.equal(undefined);
    for (const id of [1001, 1003]) expect(await obstacle(id)).to.include("does not take MK2.0");
    expect(await obstacle(1002)).to.include("has not allowed the market");
    await requireDealProtocol(world.client.host, world.provider(1001).peer);
    const error = await rejection(requireDealProtocol(world.client.host, world.provider(1002).peer));
    expect(error.code).to.equal("provider-unsupported");
  });

  it("refuses every new deal, on both protocols, until it is told to accept", async () => {
    const [piece, boost] = [await carPiece(), world.provider(1003)];
    const deal = await commissioned(served(piece));
    const offers = new Map();
    for (const provider of [curio, boost]) {
      offers.set(provider, await world.client.draft(provider, piece));
      await world.client.approve(offers.get(provider), [provider]);
    }
    async function answersAfter(action) {
      await Promise.all([curio.misbehave(action), boost.misbehave(action)]);
      const byMarket = [...offers].map(([provider, offer]) => proposeDeal(world.client.host, provider.peer, offer));
      return (await Promise.all([propose(deal), ...byMarket])).map(({ accepted }) => accepted);
    }
    expect(await answersAfter("refuse")).to.deep.equal([false, false, false]);
    expect(await answersAfter("accept")).to.deep.equal([true, true, true]);
  });
});
