import { encode } from "cborg";
import pLimit, { type LimitFunction } from "p-limit";
import { bytesToHex, decodeFunctionResult, encodeFunctionData, type Hex, parseEther, zeroAddress } from "viem";
import { idAddress } from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { minerActorAbi } from "../generated/abis.ts";
import { minerActorBytecode } from "../generated/bytecode.ts";
import * as calls from "./actor-calls.ts";
import { actorState } from "./actor-state.ts";
import { isMasked, MARKET, maskedAddress } from "./actors.ts";
import { adminAccount, ownerAccount, workerAccount } from "./keys.ts";
import type { ChainNode } from "./node.ts";
import { Sender } from "./sender.ts";
import { ExecutionFailure } from "./simulation.ts";
import type { MinerHandle, MinerRegistration } from "./types.ts";

const FUNDS = parseEther("10000");
const WORKER_FUNDS = parseEther("50000");
const SETUP_GAS = 20_000_000n;
const EXIT = { invalidReceiver: 5, illegalArgument: 16, serialization: 21 };

/** Creates miners and hands out their controls. */
export class Miners {
  readonly #node: ChainNode;
  readonly #admin: Sender;
  readonly #known = new Map<number, { handle: MinerHandle; oneAtATime: LimitFunction }>();
  #resumed: Promise<void> | undefined;

  constructor(node: ChainNode) {
    this.#node = node;
    this.#admin = new Sender(node, adminAccount());
  }

  async register(miner: MinerRegistration): Promise<MinerHandle> {
    const { id } = miner;
    if (!Number.isInteger(id) || id < 1000 || id > 9999) {
      throw new HoldfastError("invalid-miner", `A miner's ID must be from 1000 to 9999, not ${id}.`);
    }
    const known = this.#known.get(id) ?? { handle: minerHandle(this.#node, id), oneAtATime: pLimit(1) };
    this.#known.set(id, known);
    await (this.#resumed ??= this.#admin.drain());
    await known.oneAtATime(async () => {
      const steps = await this.#missingSteps(miner);
      await Promise.all(steps.map((step) => this.#admin.send(`Setting up miner ${id}`, step, SETUP_GAS)));
    });
    return known.handle;
  }

  async #missingSteps({ id, peerId, multiaddrs, ...miner }: MinerRegistration): Promise<calls.Call[]> {
    const state = actorState(this.#node);
    const steps: calls.Call[] = [];
    if (await state.power("isMiner", [BigInt(id)])) {
      const info = await state.miner(id)("info", []);
      const setPeer = (...args: [Hex, readonly Hex[]]): Hex =>
        encodeFunctionData({ abi: minerActorAbi, functionName: "setPeer", args });
      const addresses = multiaddrs.map((each) => bytesToHex(each));
      const data = setPeer(bytesToHex(peerId), addresses);
      if (data !== setPeer(info.peerId, info.multiaddrs)) steps.push({ to: maskedAddress(id), data });
    } else {
      const [owner, worker] = [ownerAccount(miner.owner).address, workerAccount(id).address];
      await this.#node.place([maskedAddress(id), minerActorBytecode]);
      steps.push({ to: owner, value: FUNDS }, { to: worker, value: WORKER_FUNDS });
      steps.push(...calls.createMinerCalls(id, { owner, worker, peerId, multiaddrs }));
    }
    const [escrow] = await state.market("balanceOf", [BigInt(id)]);
    return escrow > 0n ? steps : [...steps, calls.addBalanceCall(idAddress(id), FUNDS)];
  }
}

function minerHandle(node: ChainNode, id: number): MinerHandle {
  const worker = new Sender(node, workerAccount(id));
  return {
    id,
    authenticate: (client, signature, message) => authenticate(node, client, encode([signature, message])),

    async publishDeals(deals) {
      const { logs } = await worker.send("PublishStorageDeals", calls.publishCall(deals));
      return calls.publishedIds(logs, deals.length);
    },

    async proveSector(dealIds, expiration) {
      const { logs } = await worker.send("Proving a sector", calls.proveSectorCall(id, dealIds, expiration));
      return calls.provenSector(logs);
    },

    async precommitDirect(precommit) {
      const data = encodeFunctionData({ abi: minerActorAbi, functionName: "precommitDirect", args: [precommit] });
      await worker.send("Precommitting a sector", { to: maskedAddress(id), data });
    },

    async proveDirect(sector) {
      await worker.drain();
      const proven = await actorState(node).miner(id)("sectorOf", [sector.precommit]);
      if (proven > 0n) return Number(proven);
      return calls.provenSector((await worker.send("Proving a sector", calls.proveDirectCall(id, sector))).logs);
    },

    async setSectorHealth(health) {
      const args = [calls.SECTOR_STATUS[health]] as const;
      const data = encodeFunctionData({ abi: minerActorAbi, functionName: "setAllSectors", args });
      await worker.send(`Making sectors ${health}`, { to: maskedAddress(id), data });
    },
  };
}

/** Like Lotus's StateCall: a top-level message, so not read-only, of which only the exit code is kept. */
async function authenticate(node: ChainNode, client: Uint8Array, params: Uint8Array): Promise<number> {
  let output: Hex;
  try {
    const [exists, account] = await actorState(node).registry("locate", [bytesToHex(client), zeroAddress]);
    if (!exists) return EXIT.invalidReceiver;
    if (isMasked(account)) return EXIT.illegalArgument;
    const call = calls.handlerCall(account, calls.methodNumber("AuthenticateMessage"), params);
    output = await node.call({ ...call, from: MARKET });
  } catch (error) {
    if (error instanceof ExecutionFailure) return error.exit;
    throw error;
  }
  if (output === "0x") return 0;
  try {
    const [exit, codec, data] = decodeFunctionResult({ abi: calls.handlerAbi, data: output });
    return codec === calls.CBOR_CODEC || (codec === 0n && data === "0x") ? exit : EXIT.serialization;
  } catch {
    return EXIT.serialization;
  }
}
