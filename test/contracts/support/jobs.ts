/** `HoldfastJobs` on the shared world, with short cuts for the steps that a test is not about. */
import { AbiCoder, encodeBytes32String, toUtf8String } from "ethers";
import { claim, payee, PAYLOAD, PIECE, pinCost, pinTerms, resetWorld, TERM, world } from "./world.ts";

export const FEE = 7001n;
export const CALLBACK_GAS = 1_000_000;
export const URL = "https://example.org/file";
export const [PIN, FROM_URL, ASK] = ["pin", "url", "ask"].map(encodeBytes32String);
export const JobStatus = { None: 0, Pending: 1, Answered: 2, Delivered: 3 };

/** Spares the search for an estimate, in which every try that is too low runs out of gas. */
export const AMPLE_GAS = { gasLimit: 3 * CALLBACK_GAS };

const coder = AbiCoder.defaultAbiCoder();
const { ethers, pins, oracle, funder, miners, store, report, balanceOf } = world;

export const pinParams = (changes = {}) => coder.encode(pins.interface.getFunction("pin").inputs, [pinTerms(changes)]);
export const urlParams = (url = URL, replicas = 1, duration = TERM) =>
  coder.encode(["string", "uint8", "uint64"], [url, replicas, duration]);

export const deployJobs = (fee = FEE) => ethers.deployContract("HoldfastJobs", [pins, oracle, CALLBACK_GAS, fee]);

/** Resets the world. Unless a step is told otherwise, `funder` is the consumer. */
export async function freshJobs(fee = FEE) {
  await resetWorld();
  const jobs = await deployJobs(fee);

  async function submit(kind, params, budget = 0n, from = funder) {
    await jobs.connect(from).submit(kind, params, { value: fee + budget });
    return jobs.jobCount();
  }
  const digestOf = async (id) => (await jobs.getJob(id)).digest;
  const requestOf = async (id) => (await jobs.getDetails(id)).requestId;

  async function accept(id) {
    const requestId = await requestOf(id);
    await pins.connect(oracle).accept(requestId, (await pins.getRequest(requestId)).terms.cid, [PIECE]);
  }
  async function addCopy(id, miner = miners[0]) {
    const replica = await store(miner);
    await report(replica, claim(await requestOf(id)));
    return replica;
  }

  return {
    ...{ jobs, submit, digestOf, requestOf, accept, addCopy },
    pinJob: (changes = {}, surplus = 0n) => submit(PIN, pinParams(changes), pinCost(pinTerms(changes)) + surplus),
    decline: async (id, reason = "No.") => jobs.connect(oracle).decline(id, await digestOf(id), reason, AMPLE_GAS),
    nameContent: async (id, cid = PAYLOAD) => jobs.connect(oracle).nameContent(id, await digestOf(id), cid, [PIECE]),
    deadlineOf: async (id) => Number((await jobs.getDetails(id)).deadline),

    /** Accepts the job's request and proves its copies. */
    async serve(id, copies = 1) {
      await accept(id);
      const replicas = [];
      for (const miner of miners.slice(0, copies)) replicas.push(await addCopy(id, miner));
      return replicas;
    },
    /** The reason of a failure, or the CID, request and copies of a success. */
    async answerOf(id) {
      const { success, answer } = await jobs.getJob(id);
      return success ? [...coder.decode(["bytes", "uint256", "uint256"], answer)] : toUtf8String(answer);
    },
  };
}

/** What a call really pays to the recipient that it is given. */
export async function paidBy(call) {
  const recipient = payee("recipient");
  const before = await balanceOf(recipient);
  await call(recipient);
  return (await balanceOf(recipient)) - before;
}
