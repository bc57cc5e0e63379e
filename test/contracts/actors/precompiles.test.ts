import { expect } from "chai";
import { decode, encode } from "cborg";
import {
  bytesToHex,
  decodeAbiParameters,
  encodeAbiParameters,
  hexToBytes,
  numberToHex,
  parseAbiParameters,
} from "viem";
import { actorId, methodNumber } from "../../support/actors.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { Behaviour, freshWorld, handlerReply, hexAddress } from "./setup.ts";

const [RESOLVE, LOOKUP, CALL_ACTOR, CALL_ACTOR_ID] = [1, 2, 3, 5].map((n) => `0xfe${"0".repeat(37)}${n}`);
const STRANGER = `0x${"12".repeat(20)}`;
const F1 = `0x01${"34".repeat(20)}`;
const CUSTOM = 5000n;
const INVOKE_EVM = 3844450837n;
const GAS = { gasLimit: 16_000_000 };

/** A message to an actor ID, or to address bytes given as hex. */
function message(to, { method = CUSTOM, value = 0n, flags = 0n, params = "0x", codec = undefined } = {}) {
  const byId = typeof to === "number";
  const types = parseAbiParameters(`uint64, uint256, uint64, uint64, bytes, ${byId ? "uint64" : "bytes"}`);
  const values = [method, value, flags, codec ?? (params === "0x" ? 0n : 0x51n), params, to];
  return [byId ? CALL_ACTOR_ID : CALL_ACTOR, encodeAbiParameters(types, values)];
}

function reply([succeeded, output]) {
  if (!succeeded) return `failed with ${output}`;
  const [exit, codec, data] = decodeAbiParameters(parseAbiParameters("int256, uint64, bytes"), output);
  return { exit: Number(exit), codec: Number(codec), data };
}

describe("simulated precompiles", () => {
  let ethers, miner, sender, receiver;
  beforeEach(async () => {
    ({ ethers, miner } = await freshWorld());
    [sender, receiver] = [await ethers.deployContract("ActorProbe"), await ethers.deployContract("ActorProbe")];
    await sender.script(0, Behaviour.Answer, "0x", { value: 100n });
  });

  const simulate = async (...args) => reply(await sender.delegate.staticCall(...message(...args), GAS));
  const exit = async (...args) => (await simulate(...args)).exit;
  const send = (...args) => sender.delegate(...message(...args), GAS);
  const ask = async (precompile, input) => [...(await sender.callStatically(precompile, input))];
  const word = (value) => numberToHex(value, { size: 32 });

  it("resolves contracts and funded accounts in a static call, and nothing it has never seen", async () => {
    const [account] = await ethers.getSigners();
    for (const party of [receiver, account]) {
      expect(await ask(RESOLVE, hexAddress(party))).to.deep.equal([true, word(actorId(party))]);
    }
    expect(await ask(RESOLVE, hexAddress(4321))).to.deep.equal([true, word(4321)]);
    expect(await ask(RESOLVE, hexAddress(STRANGER))).to.deep.equal([true, "0x"]);
    for (const malformed of ["0x", "0x0080", "0x008000", "0x0112", "0x0501"]) {
      expect(await ask(RESOLVE, malformed)).to.deep.equal([false, "0x"]);
    }
  });

  it("looks up the f410 address of the asker and of any actor that has had a message", async () => {
    expect(await ask(LOOKUP, word(actorId(sender)))).to.deep.equal([true, hexAddress(sender)]);
    await send(hexAddress(receiver));
    expect(await ask(LOOKUP, word(actorId(receiver)))).to.deep.equal([true, hexAddress(receiver)]);
    expect(await ask(LOOKUP, word(miner.id))).to.deep.equal([true, "0x"]);
  });

  it("fails without data on a wrong call type, flag, codec, address or reserved method", async () => {
    expect(reply(await sender.callStatically(...message(5)))).to.equal("failed with 0x");
    const flaws = [
      { flags: 2n },
      { codec: 0x71n, params: "0x01" },
      { codec: 0n, params: "0x01" },
      { method: 1n },
      { method: 1023n },
    ];
    for (const flaw of flaws) expect(await simulate(5, flaw)).to.equal("failed with 0x");
    expect(await simulate("0x0112")).to.equal("failed with 0x");
  });

  it("reports system errors as negative exits", async () => {
    expect(await simulate(miner.id, { method: 0n, value: 101n })).to.deep.equal({ exit: -5, codec: 0, data: "0x" });
    expect(await exit(4321, { method: 0n })).to.equal(-6);
    expect(await exit(miner.id, { method: 0n, value: 1n, flags: 1n })).to.equal(-13);
    expect(await exit(hexAddress(STRANGER), { method: 0n, flags: 1n })).to.equal(-13);
  });

  it("transfers by method 0 without running the recipient's code, creating accounts as needed", async () => {
    for (const to of [hexAddress(receiver), miner.id, hexAddress(STRANGER), F1])
      await send(to, { method: 0n, value: 7n });
    for (const to of [receiver, miner.address, STRANGER]) expect(await ethers.provider.getBalance(to)).to.equal(7n);
    expect(await ethers.provider.getBalance(sender)).to.equal(72n);
    expect((await ask(RESOLVE, F1))[1]).to.have.length(66);
  });

  it("inherits read-only mode from a static call", async () => {
    const inStaticCall = async (...args) => reply(await sender.delegateInStaticCall(...message(...args), GAS)).exit;
    await receiver.script(CUSTOM, Behaviour.RecordAndAnswer, "0x");
    expect(await inStaticCall(miner.id, { method: methodNumber("GetOwner") })).to.equal(0);
    expect(await inStaticCall(miner.id, { method: 0n, value: 1n })).to.equal(-13);
    expect(await inStaticCall(5, { method: methodNumber("SettleDealPayments"), params: "0x40" })).to.equal(25);
    expect(await inStaticCall(hexAddress(receiver))).to.equal(25);
    expect(await exit(hexAddress(receiver), { flags: 1n })).to.equal(25);
  });

  it("hands a message to handle_filecoin_method, with the calling contract as sender", async () => {
    await receiver.script(CUSTOM, Behaviour.RecordAndAnswer, handlerReply(0, 0x51, "0x07"));
    const options = { params: "0x01", value: 3n };
    expect(await simulate(hexAddress(receiver), options)).to.deep.equal({ exit: 0, codec: 0x51, data: "0x07" });
    await expect(send(hexAddress(receiver), options))
      .to.emit(receiver, "Received")
      .withArgs(sender.target, CUSTOM, 0x51, "0x01", 3n);
  });

  it("undoes a handler that exits with a code or answers in a wrong codec", async () => {
    const answers = [
      [handlerReply(42, 0, "0x"), 42],
      [handlerReply(0, 0x71, "0x01"), 21],
      [handlerReply(0, 0, "0x01"), 21],
    ];
    for (const [output, expected] of answers) {
      await receiver.script(CUSTOM, Behaviour.RecordAndAnswer, output);
      expect(await exit(hexAddress(receiver))).to.equal(expected);
      await send(hexAddress(receiver), { value: 1n });
    }
    expect([await receiver.recorded(), await ethers.provider.getBalance(receiver)]).to.deep.equal([0n, 0n]);
  });

  it("gives 33 for a revert and 7 for running out of gas", async () => {
    await receiver.script(CUSTOM, Behaviour.Revert, "0x");
    const refused = receiver.interface.getError("Refused").selector;
    expect(await simulate(hexAddress(receiver))).to.deep.equal({
      exit: 33,
      codec: 0x51,
      data: `0x44${refused.slice(2)}`,
    });
    await receiver.script(CUSTOM, Behaviour.Spin, "0x");
    expect(await exit(hexAddress(receiver))).to.equal(7);
  });

  it("never shows a call that is short of gas as a success or an abort", async () => {
    const call = message(miner.id, { method: methodNumber("GetOwner") });
    const outcomes = new Set();
    for (let gasLimit = 30_000; gasLimit < 160_000; gasLimit += 1000) {
      const outcome = await sender.delegate.staticCall(...call, { gasLimit }).then(reply, () => "");
      if (typeof outcome !== "string" && outcome.exit !== 7) outcomes.add(JSON.stringify(outcome));
    }
    expect([...outcomes]).to.deep.equal([JSON.stringify(reply(await sender.delegate.staticCall(...call)))]);
  });

  it("runs InvokeEVM as a Solidity call", async () => {
    const params = bytesToHex(encode(hexToBytes(receiver.interface.encodeFunctionData("recorded"))));
    const { data } = await simulate(hexAddress(receiver), { method: INVOKE_EVM, params });
    expect(decode(hexToBytes(data))).to.deep.equal(new Uint8Array(32));
    expect(await exit(miner.id, { method: INVOKE_EVM })).to.equal(22);
  });

  it("lets accounts accept any exported method, and keeps contracts from internal ones", async () => {
    const owner = hexAddress(miner.owner);
    expect(await simulate(owner, { method: methodNumber("GetOwner") })).to.deep.equal({
      exit: 0,
      codec: 0,
      data: "0x",
    });
    expect([await exit(owner), await exit(5), await exit(miner.id)]).to.deep.equal([22, 18, 18]);
  });

  describeVectors("against the test vectors", () => {
    it("derives every method number", () => {
      for (const [name, number] of Object.entries(readJsonVector("chain/methods-and-selectors.json").frc42)) {
        expect(methodNumber(name), name).to.equal(number);
      }
    });

    it("reads ID addresses", async () => {
      for (const { bytesHex, masked } of readJsonVector("chain/addresses.json").id.vectors) {
        expect(await ask(RESOLVE, `0x${bytesHex}`)).to.deep.equal([true, word(BigInt(`0x${masked.slice(4)}`))]);
      }
    });
  });
});
