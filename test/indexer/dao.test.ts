import { expect } from "chai";
import { serializerCompiler, validatorCompiler } from "fastify-type-provider-zod";
import { bytesToHex, encodeFunctionData, hexToBytes, parseEther } from "viem";
import { addDaoRoutes } from "../../api/daos.ts";
import { createServer } from "../../api/http.ts";
import { LOCAL_DAO_TERMS } from "../../chain/dao-terms.ts";
import { dataDAOAbi as abi } from "../../chain/generated/abis.ts";
import { connectDao, readDao, readProposal } from "../../client/dao.ts";
import { createDao } from "../../client/dao-calls.ts";
import { DAO_REFUSALS } from "../../client/dao-refusals.ts";
import { describeDao, describeProposal } from "../../client/dao-status.ts";
import { decodeCid } from "../../formats/cid.ts";
import { pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import { sampleCid, samplePiece } from "../support/chain.ts";
import { testLog } from "../support/helpers.ts";
import { onLogs, useChain } from "./support.ts";

const PERIOD = 120;
const ROOT = hexToBytes(samplePiece("curated").root);
const PIECE_V2 = bytesToHex(pieceCidV2({ root: ROOT, size: 2048, payloadSize: 2000 }).bytes);

describe("indexed DAOs", () => {
  const world = useChain();

  async function newDao() {
    const [proposer, ...members] = world.accounts.slice(2, 5);
    const terms = { ...LOCAL_DAO_TERMS, votingPeriod: PERIOD };
    const charter = { members: members.map(({ address }) => address), terms };
    const address = await world.whileMining(() => createDao({ ...world, account: proposer }, charter));
    const contract = connectDao(world.lotus, address);
    const call = (functionName, args) => ({ to: address, data: encodeFunctionData({ abi, functionName, args }) });
    const send = (name, args, from = proposer) => world.transact(from, call(name, args));
    return {
      address,
      send,
      members,
      call,
      give: (value) => world.transact(proposer, { to: address, data: "0x", value }),
      async pass(...ids) {
        for (const id of ids) for (const member of members) await send("voteCIDProposal", [id, true], member);
        await world.chain.advance(PERIOD);
      },
      /** Requires that the API tells just what the contract does, and gives the curated set. */
      async expectIndexedBy(watcher) {
        const get = apiOf(watcher);
        const dao = await readDao(contract);
        expect(await get(address)).to.deep.equal(describeDao(dao));
        const proposals = [];
        for (let id = dao.proposalCount; id > 0; id--)
          proposals.push(describeProposal(await readProposal(contract, id)));
        expect(await get(`${address}/proposals?limit=200`)).to.deep.equal({ total: proposals.length, proposals });
        return { states: proposals.map(({ state }) => state).reverse(), cids: (await get(`${address}/cids`)).cids };
      },
    };
  }

  /** Asks the API's routes, with no token, about what the watcher has indexed. */
  function apiOf({ db }) {
    const server = createServer(testLog).setValidatorCompiler(validatorCompiler);
    addDaoRoutes(server.setSerializerCompiler(serializerCompiler), { db });
    return async (path) => (await server.inject(`/v1/daos/${path}`)).json();
  }

  it("follow the deployment's own through every change, as one named later and one without logs do", async () => {
    const dao = await newDao();
    const deployment = { ...world.deployment, contracts: { ...world.deployment.contracts, DataDAO: dao.address } };
    const [watcher, late] = [await world.watch({ deployment }), await world.watch()];
    const indexed = async () => (await world.confirm(watcher), dao.expectIndexedBy(watcher));
    await dao.send("proposeCID", [PIECE_V2, 2048n, sampleCid(1), "https://example.org", "Maps"]);
    await dao.send("createCIDProposal", [PIECE_V2, 2048n]);
    await dao.send("proposeMembership", [world.accounts[0].address, true, ""]);
    await dao.send("proposeTerms", [{ ...LOCAL_DAO_TERMS, quorum: 1 }, ""]);
    await dao.send("proposeWithdrawal", [LOCAL_DAO_TERMS.rewardToken, world.accounts[0].address, 2n ** 255n, ""]);
    await dao.send("createCIDProposal", [sampleCid(2), 5000n]);
    expect((await indexed()).states).to.deep.equal(Array(6).fill("voting"));
    await dao.pass(1n, 2n, 3n, 4n, 5n);
    expect((await indexed()).states).to.deep.equal([...Array(5).fill("passed"), "failed"]);

    for (const id of [1n, 3n, 4n]) await dao.send("execute", [id]);
    const cid = { cid: String(pieceCidV1(ROOT)), size: 2048, addedBy: 1, requestId: null, rewarded: false };
    expect(await indexed()).to.deep.equal({
      states: ["executed", "superseded", "executed", "executed", "passed", "failed"],
      cids: [{ ...cid, unfunded: 1, bountyId: null }],
    });
    await dao.give(parseEther("1"));
    await dao.send("fund", [1n]);
    const last = await indexed();
    expect(last.cids).to.deep.equal([{ ...cid, unfunded: null, bountyId: 1 }]);

    await late.synced();
    expect((await apiOf(late)(dao.address)).error.message).to.match(/does not follow/);
    await late.stop();
    await late.start({ daos: [dao.address] });
    const blind = await world.watch({ deployment, fault: onLogs(() => []) });
    for (const other of [late, blind]) {
      await other.synced();
      expect(await dao.expectIndexedBy(other)).to.deep.equal(last);
    }
    await dao.send("createCIDProposal", [sampleCid(3), 5000n]);
    await world.confirm(blind);
    expect((await dao.expectIndexedBy(blind)).states).to.have.length(7);
  });

  it("lose the proposals, votes and curation that a reorg removes", async () => {
    const dao = await newDao();
    const watcher = await world.watch({ daos: [dao.address] });
    await dao.send("createCIDProposal", [sampleCid(1), 5000n]);
    await dao.pass(1n);
    await dao.send("createCIDProposal", [sampleCid(2), 5000n]);
    await dao.send("execute", [1n]);
    await dao.send("voteCIDProposal", [2n, false], dao.members[0]);
    await dao.send("createCIDProposal", [sampleCid(3), 5000n]);
    await world.confirm(watcher);
    expect((await dao.expectIndexedBy(watcher)).cids.map(({ cid }) => cid)).to.deep.equal([
      String(decodeCid(hexToBytes(sampleCid(1)))),
    ]);

    await world.chain.reorg(5, { dropMessages: true });
    await world.confirm(watcher);
    expect(await dao.expectIndexedBy(watcher)).to.deep.equal({ states: ["passed", "voting"], cids: [] });
  });

  it("are paged, keep strangers' text as text, and are not held up by an address that is no DAO", async () => {
    const dao = await newDao();
    const description = "\u0000'; drop table chain_daos; --\u001b[2J";
    // More than one batch, in one block.
    const proposal = dao.call("proposeCID", ["0x0155800000", 9n, "0x", "", description]);
    for (let count = 0; count < 66; count++) await world.send(world.accounts[2], { ...proposal, gas: 1_000_000n });
    await world.chain.mine();
    const wrong = [world.accounts[0].address, world.deployment.contracts.Replicas];
    const watcher = await world.watch({ daos: [...wrong, dao.address] });
    await world.confirm(watcher);

    const get = apiOf(watcher);
    const { total, proposals } = await get(`${dao.address.toLowerCase()}/proposals?limit=2&offset=1`);
    expect([total, proposals.map(({ id }) => id)]).to.deep.equal([66, [65, 64]]);
    expect(proposals[0].description).to.equal(description.replace("\0", "\uFFFD"));
    expect(await get(`${dao.address}/proposals?state=passed`)).to.deep.equal({ total: 0, proposals: [] });
    for (const address of wrong)
      expect((await get(address)).error.message).to.equal(`There is no DataDAO at ${address}.`);
    expect((await get("nonsense")).error.code).to.equal("invalid-address");

    await watcher.stop();
    await watcher.start({ daos: [] });
    expect(await watcher.db.selectFrom("chainDaoProposals").select("id").execute()).to.deep.equal([]);
  });

  // Last, since every later indexer would have to read these 30 days.
  it("show a passed proposal as lapsed when its time is up, though no log says so", async () => {
    const dao = await newDao();
    await dao.send("createCIDProposal", [sampleCid(1), 5000n]);
    await dao.pass(1n);
    const watcher = await world.watch({ daos: [dao.address] });
    await world.confirm(watcher);
    expect((await dao.expectIndexedBy(watcher)).states).to.deep.equal(["passed"]);
    await world.chain.advance(30 * 2880);
    await world.confirm(watcher);
    expect((await dao.expectIndexedBy(watcher)).states).to.deep.equal(["lapsed"]);
  });

  it("have a sentence for each of the contract's errors", () => {
    const errors = abi.filter(({ type }) => type === "error").map(({ name }) => name);
    expect(errors.filter((name) => !(name in DAO_REFUSALS))).to.deep.equal([]);
  });
});
