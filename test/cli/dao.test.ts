import { readFileSync } from "node:fs";
import { expect } from "chai";
import { bytesToHex, encodeFunctionData, parseEther } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { dataDAOAbi as abi } from "../../chain/generated/abis.ts";
import { createLotus } from "../../chain/lotus.ts";
import { sendAndWait } from "../../chain/wallet.ts";
import { vote } from "../../client/dao-calls.ts";
import { parseCid } from "../../formats/cid.ts";
import { seededBytes, until } from "../support/helpers.ts";
import { fileWith, holdfast, json, refusal, startDev } from "./support.ts";

describe("the dao commands", () => {
  let node, lotus;
  before(async () => {
    node = await startDev();
    lotus = createLotus(node.rpc, { pollMs: 20 });
  });
  after(() => node.stop());

  const as = (index) => ({ env: { HOLDFAST_PRIVATE_KEY: node.accounts[index].privateKey } });
  const dao = (index, ...args) => json(["dao", ...args, ...node.at], as(index));
  const refused = (index, ...args) => refusal(["dao", ...args, ...node.at], as(index));
  const get = async (path) => (await fetch(`${node.api}/v1/${path}`)).json();
  const signer = (index, address = node.contracts.DataDAO) => {
    return { lotus, dao: address, account: privateKeyToAccount(node.accounts[index].privateKey) };
  };
  /** Without a process for each vote. */
  async function upvote(voters, ids, address?) {
    for (const id of ids) await Promise.all(voters.map((index) => vote(signer(index, address), id, true)));
  }

  it("have the accounts whose keys the guide gives", () => {
    const guide = readFileSync(new URL("../../docs/dao.md", import.meta.url), "utf8");
    expect(guide).to.include(`SECOND=${node.accounts[1].privateKey}\nFOURTH=${node.accounts[3].privateKey}\n`);
  });

  it("take a file, a bare piece CID and a payload CID from a proposal to proven replicas", async () => {
    const [file, other] = ["file", "other"].map((seed) => fileWith(seededBytes(70_000, seed)));
    const [first, { pieceCid, pieceSize, cid }] = await Promise.all([
      dao(3, "propose", file, "--description", "Maps\u001b[2J"),
      json(["pack", other, "-o", `${other}.car`]),
    ]);
    expect(first).to.include({ id: 1, state: "voting", size: 131_072, quorum: 2, deposit: "0" });
    const headers = { authorization: `Bearer ${node.token}`, "content-type": "application/vnd.ipld.car" };
    await fetch(`${node.api}/v1/uploads?replicas=0`, { method: "POST", headers, body: readFileSync(`${other}.car`) });
    const args = [bytesToHex(parseCid(pieceCid).bytes), BigInt(pieceSize)];
    const data = encodeFunctionData({ abi, functionName: "createCIDProposal", args });
    await sendAndWait(lotus, signer(4).account, { to: node.contracts.DataDAO, data });

    const [, { stdout }, early, outsider] = await Promise.all([
      dao(4, "propose", cid),
      holdfast(["dao", "vote", 1, "yes", ...node.at]),
      refused(3, "execute", 1),
      refused(3, "vote", 2, "no"),
    ]);
    expect(stdout).to.include("1 for, 0 against").and.include("Maps").and.not.include("\u001b");
    expect(early).to.match(/^Voting is open until epoch \d+, .*`holdfast devnet advance \d+` jumps there/);
    expect(outsider).to.match(/was not a member when the proposal was made/);
    await upvote([1], [1]);
    await upvote([1, 2], [2, 3]);
    await json(["devnet", "advance", 1440, ...node.at]);

    const executed = await Promise.all([1, 2, 3].map((id) => dao(id, "execute", id)));
    for (const proposal of executed) expect(proposal).to.include({ state: "executed", curated: true, unfunded: false });
    for (const { bountyId } of executed.slice(0, 2)) {
      await until(`bounty ${bountyId} is filled`, async () => (await get(`bounties/${bountyId}`)).copies === 3);
    }
    const request = `${node.api}/v1/requests/${executed[2].requestId}`;
    await until("the request is served", async () => (await (await fetch(request, { headers })).json()).copies === 3);

    const [list, { members }] = await Promise.all([dao(0, "list"), dao(0, "members")]);
    expect(members).to.deep.equal(node.accounts.slice(0, 3).map(({ address }) => address));
    expect(await get(`daos/${node.contracts.DataDAO}/proposals`)).to.deep.equal(list);
  });

  it("run a DAO of one's own, with a deposit, a reward and a treasury that is filled late", async () => {
    const members = node.accounts[0].address;
    const { address } = await dao(
      4,
      "create",
      "--members",
      members,
      "--deposit",
      "2",
      "--reward",
      "3",
      "--replicas",
      1,
    );
    const own = (index, ...args) => dao(index, ...args, "--dao", address);
    await own(3, "propose", fileWith(seededBytes(3000, "own")));
    const [{ terms }, member, payment, wrong] = await Promise.all([
      own(1, "propose-terms", "--cap", "5"),
      own(2, "propose-member", node.accounts[1].address),
      own(4, "propose-withdrawal", members, "0.5"),
      refused(0, "fund", 1, "--dao", members),
    ]);
    expect(terms).to.include({ cap: String(parseEther("5")), reward: String(parseEther("3")) });
    expect(member).to.include({ kind: "add-member", account: node.accounts[1].address });
    expect(payment).to.include({ kind: "withdraw", account: members, amount: String(parseEther("0.5")) });
    expect(wrong).to.equal(`There is no DataDAO at ${members}.`);
    await upvote([0], [1], address);
    await json(["devnet", "advance", 1440, ...node.at]);

    expect(await own(3, "execute", 1)).to.include({ curated: true, unfunded: true, bountyId: null });
    await own(0, "fund", 4);
    const { bountyId } = await own(3, "execute", 1);
    await until("the bounty is filled", async () => (await get(`bounties/${bountyId}`)).copies === 1);
    const [settled, ignored] = await Promise.all([own(1, "settle", 1), own(2, "settle", 2)]);
    expect(settled).to.include({ rewarded: true, reclaimed: "0" });
    expect(ignored).to.include({ deposit: String(parseEther("2")), forfeited: false });
    expect((await own(3, "collect")).amount).to.equal(String(parseEther("5")));
  });
});
