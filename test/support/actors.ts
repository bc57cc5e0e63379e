/** The simulated Filecoin actors on Hardhat's in-process network. Messages sent from here cost their sender no gas. */
import { randomBytes } from "node:crypto";
import { decode, encode } from "cborg";
import { bytesToHex, decodeFunctionResult, encodeFunctionData, hexToBytes, numberToHex, parseEther } from "viem";
import * as calls from "../../devnet/chain/actor-calls.ts";
import { installActorCode, isMasked, MARKET, maskedAddress } from "../../devnet/chain/actors.ts";
import { adminAccount, ownerAccount, workerAccount } from "../../devnet/chain/keys.ts";
import { marketActorAbi, minerActorAbi } from "../../devnet/generated/abis.ts";
import { minerActorBytecode } from "../../devnet/generated/bytecode.ts";
import { delegatedAddress, idAddress } from "../../formats/address.ts";
import { decodeProposal } from "../../formats/deals/proposal.ts";

export { methodNumber } from "../../devnet/chain/actor-calls.ts";
export { MARKET, maskedAddress, POWER } from "../../devnet/chain/actors.ts";

export const DAY = 2880;
export const MIN_DEAL_DURATION = 180 * DAY;
export const SectorStatus = { Dead: 0, Active: 1, Faulty: 2 };

const GAS = numberToHex(16_000_000);
const CONTRACT_SIGNATURE = { type: 2, data: Uint8Array.of(0xde, 0xad) };

const toBytes = (value) => (typeof value === "string" ? hexToBytes(value) : value);

/** The 0x address of an actor ID, a signer, a contract, a miner or a 0x address. */
export function evmAddress(party) {
  if (typeof party === "number" || typeof party === "bigint") return maskedAddress(party);
  return party.target ?? party.address ?? party;
}

/** The same, as Filecoin address bytes. */
export const filecoinAddress = (party) => (party instanceof Uint8Array ? party : delegatedAddress(evmAddress(party)));

/** The actor ID that a party has, or will have once it exists. */
export const actorId = (party) => calls.derivedActorId(filecoinAddress(party));

export function readAmount(bytes) {
  return bytes.length === 0 ? 0n : BigInt(bytesToHex(bytes.subarray(1))) * (bytes[0] === 1 ? -1n : 1n);
}

/** RLE+ for a set of integers. */
export function bitfield(members) {
  const sorted = members.map(Number).sort((a, b) => a - b);
  const lowFirst = (value, width) => [...value.toString(2).padStart(width, "0")].reverse().join("");
  const varint = (n) => (n < 128 ? lowFirst(n, 8) : lowFirst((n % 128) + 128, 8) + varint(Math.floor(n / 128)));
  const run = (n) => (n === 0 ? "" : n === 1 ? "1" : n < 16 ? `01${lowFirst(n, 4)}` : `00${varint(n)}`);
  let bits = sorted[0] === 0 ? "001" : "000";
  let covered = 0;
  for (const first of sorted.filter((each) => !sorted.includes(each - 1))) {
    bits += run(first - covered);
    for (covered = first; sorted.includes(covered);) covered++;
    bits += run(covered - first);
  }
  const groups = bits.replace(/0+$/, "").match(/.{1,8}/g) ?? [];
  return Uint8Array.from(groups, (group) => parseInt([...group].reverse().join(""), 2));
}

/** Takes a signed proposal, a bare one, or the CBOR from `getDealProposal`, whose provider it fills in as Boost does. */
function signedProposal(deal, minerId) {
  if (deal.signature) return deal;
  if (typeof deal !== "string") return { proposal: deal, signature: CONTRACT_SIGNATURE };
  return signedProposal({ ...decodeProposal(hexToBytes(deal)), provider: idAddress(minerId) }, minerId);
}

/** Installs the actors on a connection from `network.create()`. */
export async function installActors({ provider, ethers }) {
  const rpc = (method, ...params) => provider.request({ method, params });
  const epoch = async () => Number(await rpc("eth_blockNumber"));
  const admin = adminAccount().address;
  let nextMinerId = 1000;
  await installActorCode(provider);

  /** Runs a call in the next epoch. One that fails is not mined. */
  async function send(sender, { to, data, value = 0n }, { readOnly = false } = {}) {
    const from = evmAddress(sender);
    const transaction = { from, to, data, value: numberToHex(value), gas: GAS };
    let output;
    try {
      output = await rpc("eth_call", transaction, readOnly ? "latest" : "pending");
    } catch (error) {
      const revert = error.data?.data ?? error.data;
      if (typeof revert !== "string") throw error;
      const exit = isMasked(to) ? calls.abortCode(revert) : calls.CONTRACT_REVERTED;
      if (exit === undefined) throw error;
      return { exit, revert };
    }
    if (readOnly) return { exit: 0, output };
    await rpc("hardhat_impersonateAccount", from);
    await rpc("hardhat_setNextBlockBaseFeePerGas", "0x0");
    const hash = await rpc("eth_sendTransaction", { ...transaction, gasPrice: "0x0" });
    return { exit: 0, output, hash, logs: (await rpc("eth_getTransactionReceipt", hash)).logs };
  }

  async function mustSend(sender, call) {
    const result = await send(sender, call);
    if (result.exit === 0) return result;
    throw Object.assign(new Error(`The actor aborted with exit code ${result.exit}.`), { exit: result.exit });
  }

  /**
   * Sends a native message from any sender to a built-in actor or a contract. `method` is a name or a number, and
   * `params` a value to encode, unless `cbor` gives the bytes. With `readOnly` it runs at the latest epoch and mines
   * nothing. Gives `{ exit, data, result, hash }`, with `result` decoded, or `{ exit, revert }`.
   */
  async function call({ from = admin, to, method, params, cbor, value, readOnly }) {
    const target = evmAddress(to);
    const number = typeof method === "string" ? calls.methodNumber(method) : BigInt(method);
    const bytes = cbor ?? (params === undefined ? undefined : encode(params));
    const build = isMasked(target) ? calls.invokeCall : calls.handlerCall;
    const sent = await send(from, build(target, number, bytes, value), { readOnly });
    if (sent.exit !== 0) return sent;
    const [exit, , reply] = isMasked(target)
      ? [0, 0, decodeFunctionResult({ abi: marketActorAbi, functionName: "invoke", data: sent.output })]
      : decodeFunctionResult({ abi: calls.handlerAbi, data: sent.output });
    const data = hexToBytes(reply);
    const tags = { 42: (inner) => inner().subarray(1) };
    return { exit, data, result: data.length > 0 ? decode(data, { tags }) : undefined, hash: sent.hash };
  }

  const read = (to, method, params) => call({ to, method, params, readOnly: true });

  async function fundedSigner(party) {
    const address = evmAddress(party);
    const isEmpty = BigInt(await rpc("eth_getBalance", address, "latest")) === 0n;
    if (isEmpty && (await rpc("eth_getCode", address, "latest")) === "0x") {
      await rpc("hardhat_setBalance", address, numberToHex(parseEther("10000")));
    }
    return ethers.getImpersonatedSigner(address);
  }

  /** Options: `id`, `owner`, `worker`, `controls`, `escrow`, `sectorSize`, `capacity`, `peerId`, `multiaddrs`. */
  async function createMiner({ id = nextMinerId++, escrow = parseEther("1000"), ...options } = {}) {
    const address = maskedAddress(id);
    const owner = await fundedSigner(options.owner ?? ownerAccount(id));
    const worker = await fundedSigner(options.worker ?? workerAccount(id));
    const controls = await Promise.all((options.controls ?? []).map(fundedSigner));
    const keys = { owner: owner.address, worker: worker.address, controls: controls.map(evmAddress) };
    await rpc("hardhat_setCode", address, minerActorBytecode);
    for (const each of calls.createMinerCalls(id, { peerId: new Uint8Array(), multiaddrs: [], ...options, ...keys })) {
      await mustSend(admin, each);
    }
    if (escrow > 0n) await addBalance(id, escrow);

    const control = (functionName, ...args) =>
      mustSend(worker, { to: address, data: encodeFunctionData({ abi: minerActorAbi, functionName, args }) });
    const setStatus = (status) => (sector) =>
      sector === undefined ? control("setAllSectors", status) : control("setSectorStatus", sector, status);
    const enlist = async (account) => {
      const signer = await fundedSigner(account);
      await mustSend(admin, calls.rememberCall(signer.address));
      return signer;
    };

    return {
      id,
      address,
      owner,
      worker,
      controls,
      /** Gives `{ exit, ids, dropped, hash }`: the IDs of the accepted deals and the positions of the others. */
      async publishDeals(deals, { from = worker } = {}) {
        const batch = deals.map((deal) => signedProposal(deal, id));
        const { exit, logs = [], hash } = await send(from, calls.publishCall(batch));
        const places = calls.publishedIds(logs, deals.length);
        const dropped = [...places.keys()].filter((position) => places[position] === undefined);
        return { exit, ids: places.filter((each) => each !== undefined), dropped, hash };
      },
      /** Gives the sector's number. It expires with its last deal by default. Throws an error with `exit` on abort. */
      async proveSector(dealIds = [], expiration = undefined) {
        if (expiration === undefined) {
          const terms = await Promise.all(dealIds.map((deal) => read(MARKET, "GetDealTerm", deal)));
          const ends = terms.map(({ result = [0, 0] }) => result[0] + result[1]);
          expiration = Math.max((await epoch()) + 1 + MIN_DEAL_DURATION, ...ends);
        }
        return calls.provenSector((await mustSend(worker, calls.proveSectorCall(id, dealIds, expiration))).logs);
      },
      /**
       * Proves a sector of `{ root, size, notify, payload }` pieces and notifies each receiver. Roots and payloads are
       * bytes or hex. Gives the sector's number, or throws an error with `exit`.
       */
      async proveDirect(pieces, expiration, { requireSuccess = true, precommit = bytesToHex(randomBytes(32)) } = {}) {
        const listed = pieces.map(({ root, size, notify, payload }) => ({
          root: toBytes(root),
          size: Number(size),
          notify: notify === undefined ? undefined : filecoinAddress(notify),
          payload: toBytes(payload),
        }));
        const sector = { precommit, pieces: listed, expiration: Number(expiration), requireSuccess };
        return calls.provenSector((await mustSend(worker, calls.proveDirectCall(id, sector))).logs);
      },
      async setOwner(account) {
        this.owner = await enlist(account);
        await control("setOwner", actorId(account));
      },
      async setControls(accounts) {
        this.controls = [];
        for (const account of accounts) this.controls.push(await enlist(account));
        await control("setControls", accounts.map(actorId));
      },
      // Each takes one sector, or none for all. As on Filecoin, a sector dies when its daily deadline next closes:
      // up to a day after its expiration, and 42 to 43 days after a fault.
      fault: setStatus(SectorStatus.Faulty),
      recover: setStatus(SectorStatus.Active),
      terminate: setStatus(SectorStatus.Dead),
      compact: () => control("compact"),
      /** GenerateSectorLocation: `{ status, location }`, the location as hex. */
      async locate(sector) {
        const [status, location] = (await read(id, "GenerateSectorLocation", [sector])).result;
        return { status, location: bytesToHex(location) };
      },
    };
  }

  const addBalance = (party, amount) => mustSend(admin, calls.addBalanceCall(filecoinAddress(party), amount));

  async function advance(epochs) {
    if (epochs > 0) await rpc("hardhat_mine", numberToHex(epochs), numberToHex(30));
    return epoch();
  }

  return {
    call,
    read,
    createMiner,
    addBalance,
    /** The latest epoch; the next message runs in the one after it. */
    epoch,
    advance,
    advanceTo: async (target) => advance(Number(target) - (await epoch())),
    /** `{ balance, locked }` in the market. */
    async marketBalance(party) {
      const [balance, locked] = (await read(MARKET, "GetBalance", filecoinAddress(party))).result.map(readAmount);
      return { balance, locked };
    },
    /** One `{ exit, payment, completed }` for each deal, in ascending order of ID. */
    async settle(dealIds) {
      const { result } = await call({ to: MARKET, method: "SettleDealPayments", params: bitfield(dealIds) });
      const [[, failures], summaries] = result;
      return dealIds.map((_, index) => {
        const failure = failures.find(([position]) => position === index);
        if (failure) return { exit: failure[1] };
        const [payment, completed] = summaries.shift();
        return { exit: 0, payment: readAmount(payment), completed };
      });
    },
    async minProviderCollateral(pieceSize) {
      const market = new ethers.Contract(MARKET, marketActorAbi, ethers.provider);
      return (await market.providerCollateralBounds(pieceSize)).min;
    },
  };
}
