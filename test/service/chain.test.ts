import { expect } from "chai";
import { EventSource } from "eventsource";
import { encodeFunctionData } from "viem";
import { dataDAOAbi } from "../../chain/generated/abis.ts";
import { sendAndWait } from "../../chain/wallet.ts";
import { json, launch } from "../cli/support.ts";
import { sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { clientOf, sharedWorld } from "./support.ts";

describe("chain data", () => {
  let world, anyone, dag, id, order, source;
  const streamed = [];
  before(async () => {
    world = await sharedWorld();
    anyone = clientOf(world, "");
    source = new EventSource(`${world.node.api}/v1/events/stream?contract=PinningRequests`);
    source.onmessage = ({ lastEventId, data }) => streamed.push({ id: lastEventId, ...JSON.parse(data) });
    await until("the stream is open", () => source.readyState === source.OPEN);
    dag = sampleDag(2, 1000, "chain data");
    await world.upload(dag);
    id = await world.pin(dag.root, { replicas: 2, wallet: world.wallets[4] });
    order = await world.reach(id, "stored");
  });
  after(() => source?.close());
  const cli = (...args) => json(["chain", ...args, "--api", world.node.api]);

  it("lists a request as the chain has it", async () => {
    const { total, items } = await cli("requests", "--requester", world.wallets[4].address, "--cid", dag.root);
    expect(total).to.equal(1);
    expect(items[0]).to.include({ id, phase: "accepted", cid: String(dag.root), requester: world.wallets[4].address });
    expect(items[0].pieces).to.deep.equal(order.shards.map(({ pieceCid, pieceSize }) => ({ pieceCid, pieceSize })));
    expect(items[0].slots.flatMap((slot) => slot.replicaIds)).to.have.members(order.replicas.map((it) => it.replicaId));
    expect((await anyone.ok("GET", `/v1/requests?id=${id}&phase=open`)).total).to.equal(0);
    expect(await anyone.refused(400, "GET", "/v1/requests?requester=me")).to.include("requester");
  });

  it("lists replicas by piece and provider, in pages", async () => {
    const [older, newer] = order.replicas.toSorted((a, b) => a.replicaId - b.replicaId);
    const { total, items } = await cli("replicas", "--piece", older.aggregate, "--limit", 1);
    expect(total).to.equal(2);
    expect(items.map((replica) => replica.id)).to.deep.equal([newer.replicaId]);
    const own = await anyone.ok("GET", `/v1/replicas?piece=${older.aggregate}&provider=${older.provider}`);
    expect(own.items).to.have.length(1);
    expect(own.items[0]).to.include({ id: older.replicaId, dealId: older.dealId, state: "active" });
  });

  it("streams the events that it lists, and goes on from the last that a client saw", async () => {
    const { items } = await cli("events", "--contract", "PinningRequests", "--limit", 200);
    const listed = items.filter(({ args }) => args.id === String(id)).reverse();
    expect(listed.map(({ name }) => name))
      .to.include("PinRequested")
      .and.have.length.above(2);
    const own = () => streamed.filter(({ args }) => args.id === String(id));
    await until("all are streamed", () => own().length >= listed.length);
    expect(
      own()
        .slice(0, listed.length)
        .map((event) => ({ ...event, id: undefined })),
    ).to.deep.equal(listed.map((event) => ({ ...event, id: undefined })));

    const flags = ["--contract", "PinningRequests", "--after", streamed[0].id, "--api", world.node.api, "--json"];
    const watch = launch(["chain", "watch", ...flags]);
    await until("it has printed an event", () => watch.stdout.includes("\n"));
    watch.child.kill("SIGINT");
    expect((await watch.ended).code).to.equal(0);
    expect(JSON.parse(watch.stdout.split("\n")[0]).id).to.equal(Number(streamed[1].id));
    const ahead = { headers: { "last-event-id": "999999" } };
    expect(await anyone.refused(400, "GET", "/v1/events/stream?after=0", ahead)).to.include("before 999999");
  });

  it("lists votes", async () => {
    const to = world.session.network.contracts.DataDAO;
    const send = (wallet, functionName, args, value = 0n) =>
      sendAndWait(world.lotus, wallet, {
        to,
        value,
        data: encodeFunctionData({ abi: dataDAOAbi, functionName, args }),
      });
    const { terms, proposalCount } = await anyone.ok("GET", `/v1/daos/${to}`);
    const [first, second, proposer] = world.wallets;
    await send(
      proposer,
      "createCIDProposal",
      [`0x${Buffer.from(dag.root.bytes).toString("hex")}`, 4096],
      BigInt(terms.deposit),
    );
    const proposalId = proposalCount + 1;
    await Promise.all([first, second].map((member) => send(member, "voteCIDProposal", [proposalId, member === first])));
    const votes = () => anyone.ok("GET", `/v1/daos/${to}/votes?proposalId=${proposalId}`);
    await until("both are indexed", async () => (await votes()).total === 2);
    expect((await cli("votes", "--proposal", proposalId, "--voter", second.address)).items).to.deep.equal([
      { proposalId, voter: second.address, upvote: false },
    ]);
  });
});
