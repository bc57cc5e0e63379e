import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { fileWith, holdfast, json, launch, refusal, startDev } from "./support.ts";

describe("the bounty commands", () => {
  let node, at;
  before(async () => {
    node = await startDev(undefined, {}, ["--no-hunters"]);
    at = node.at;
  });
  after(() => node.stop());

  const bounty = (args, options?) => json(["bounty", ...args, ...at], options);
  const read = async (id) => (await fetch(`${node.api}/v1/bounties/${id}`)).json();

  it("open a bounty for a file, which a hunter with no node seals although it is killed after its claim", async () => {
    const file = fileWith(seededBytes(70_000, "bounty"));
    const operator = node.accounts[1];
    const [created] = await Promise.all([
      bounty(["create", file, "--replicas", 1, "--duration", "2y"]),
      bounty(["operator", operator.address, "--provider", 1002]),
    ]);
    expect(created).to.include({ id: 1, state: "open", pieceSize: 131_072, openSlots: 1, warning: null });
    expect(created.runway.atMaxRate - created.epoch).to.equal(2 * 365 * 2880);

    const env = {
      HOLDFAST_DEPLOYMENT: join(node.dir, "devnet", "deployment.json"),
      HOLDFAST_RPC_URL: node.rpc,
      HOLDFAST_PRIVATE_KEY: operator.privateKey,
    };
    const args = ["bounty", "hunt", "--provider", "f01002", "--port", 0, "--dir", scratchFolder()];
    for (const [line, signal] of [
      ["Claimed bounty 1", "SIGKILL"],
      ["Bound replica 1 to claim 1", "SIGTERM"],
    ]) {
      const run = launch(args, { env });
      await until(line, () => run.stdout.includes(line) || run.child.exitCode !== null).finally(() =>
        run.child.kill(signal),
      );
      const { stdout, stderr } = await run.ended;
      expect(stdout, stderr).to.include(line).and.not.include(operator.privateKey.slice(2));
    }
    await until("the index has the copy", async () => (await read(1)).copies === 1);
    const [listed, audit, fetched] = await Promise.all([
      bounty(["list", "--provider", 1002]),
      json(["verify", created.cid, ...at]),
      json(["get", created.cid, "-o", join(scratchFolder(), "out"), "--from-providers", ...at]),
    ]);
    expect(listed.bounties.map(({ id }) => id)).to.deep.equal([1]);
    expect(audit).to.include({ ok: true, copies: 1 });
    expect(readFileSync(fetched.path).equals(readFileSync(file))).to.equal(true);
  });

  it("claim, publish, prove and withdraw by hand, and cancel for what is not committed", async () => {
    const { cid } = await read(1);
    const created = await bounty(["create", cid, "--replicas", 1, "--rate", "1 nanoFIL", "--budget", "0.00012"]);
    expect(created.warning).to.match(/only 20.8 days more/);
    const claim = await bounty(["claim", 2, "--provider", 1002, "--min-term", "30d"]);
    expect(claim).to.include({ state: "reserved", seedUrl: created.seedUrl });
    expect(await bounty(["publish", claim.id, "--replica", 1])).to.include({ state: "bound", replicaId: 1 });
    const { earned } = await bounty(["prove", claim.id]);
    expect(BigInt(earned)).to.be.above(0n);
    const [withdrawn, cancelled] = await Promise.all([bounty(["withdraw", "--provider", 1002]), bounty(["cancel", 2])]);
    expect(withdrawn.earnings).to.equal(earned);
    expect(BigInt(cancelled.amount) + BigInt(cancelled.committed) + BigInt(earned)).to.equal(BigInt(created.balance));
  });

  it("say what a closed claim cost, and why a running bounty refunds nothing", async () => {
    const said = async (...args) => (await holdfast(["bounty", ...args, ...at])).stdout;
    const [quit, refund] = await Promise.all([said("quit", 2, "--yes"), said("refund", 1)]);
    expect(quit).to.match(/The claim is closed, and its stake of 0\.01\d* FIL was burnt\./);
    expect(refund).to.include("Nothing is due").and.include("its funder runs `holdfast bounty cancel 1`");
    expect(await refusal(["bounty", "quit", 2, ...at])).to.equal("Claim 2 has closed already, as quit.");
  });

  it("refuse with one sentence", async () => {
    const env = { HOLDFAST_PRIVATE_KEY: node.accounts[2].privateKey };
    const refuse = (...args) => refusal(["bounty", ...args, ...at], { env });
    const sentences = await Promise.all([
      refuse("show", 9),
      refuse("update", 1, "--replicas", 2),
      refuse("hunt", "--provider", 1000),
    ]);
    expect(sentences[0]).to.equal("There is no bounty 9.");
    expect(sentences[1]).to.equal(`Only the bounty's funder, ${node.accounts[0].address}, can do that.`);
    expect(sentences[2]).to.include("does not act for t01000");
  });

  it("read a proof as Windows saves it, and name what is wrong with a bad one", async () => {
    const proofWith = (proofIndex) => JSON.stringify({ proofSubtree: { index: 0, path: [] }, proofIndex });
    const publish = (text) => refusal(["bounty", "publish", 99, "--proof", fileWith(text), ...at]);
    const sentences = await Promise.all([
      publish(Buffer.from(`\ufeff${proofWith({ index: 0, path: [] })}\r\n`, "utf16le")),
      publish("{,}"),
      publish(proofWith({ index: 0.5, path: [] })),
      publish(proofWith({ index: 0, path: ["0x12"] })),
    ]);
    expect(sentences[0]).to.equal("There is no claim 99.");
    expect(sentences[1]).to.include("it is not JSON (line 1 column 2)");
    expect(sentences[2]).to.include("its proofIndex.index is missing or malformed");
    expect(sentences[3]).to.include("its proofIndex.path.0 is missing or malformed");
  });
});
