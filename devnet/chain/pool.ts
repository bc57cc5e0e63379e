import { type Address, formatEther, type Hash } from "viem";
import { delegatedAddress, formatAddress } from "../../formats/address.ts";
import { type Message, refusal } from "./messages.ts";
import { BLOCK_GAS_LIMIT, type Limits } from "./network.ts";

export interface AccountState {
  nonce: number;
  balance: bigint;
}

const requiredFunds = (message: Message): bigint => message.gas * message.feeCap + message.value;

/** Messages that wait for a block, under the rules of Lotus's message pool. */
export class MessagePool {
  readonly #bySender = new Map<Address, Map<number, Message>>();
  readonly #byHash = new Map<Hash, Message>();

  get size(): number {
    return this.#byHash.size;
  }

  get(hash: Hash): Message | undefined {
    return this.#byHash.get(hash);
  }

  senders(): Address[] {
    return [...this.#bySender.keys()];
  }

  /** A sender's messages that follow on from `nonce` without a gap. */
  sequence(sender: Address, nonce: number): Message[] {
    const pending = this.#bySender.get(sender);
    const sequence: Message[] = [];
    for (let next; (next = pending?.get(nonce + sequence.length));) sequence.push(next);
    return sequence;
  }

  /** Throws unless the message may enter. */
  check(message: Message, account: AccountState, limits: Limits): void {
    const { from, nonce } = message;
    if (nonce < account.nonce) {
      throw refusal(`minimum expected nonce is ${account.nonce}, got ${nonce}: message nonce too low`);
    }
    const pending = this.#bySender.get(from) ?? new Map<number, Message>();
    const others = [...pending.values()].filter((other) => other.nonce !== nonce);
    checkFunds(message, others, account.balance);

    const next = account.nonce + this.sequence(from, account.nonce).length;
    if (nonce > next + limits.maxNonceGap) {
      const nonces = `(Nonce: ${nonce}, nextNonce: ${next})`;
      throw refusal(`message nonce has too big a gap from expected nonce ${nonces}: unfulfilled nonce gap`);
    }
    const rival = pending.get(nonce);
    if (rival) checkReplacement(message, rival);
    else if (pending.size >= limits.maxPending) throw refusal("too many pending messages for actor");
  }

  /** Takes the place of any message with the same sender and nonce. */
  add(message: Message): void {
    const pending = this.#bySender.get(message.from) ?? new Map<number, Message>();
    const replaced = pending.get(message.nonce);
    if (replaced) this.#byHash.delete(replaced.hash);
    this.#bySender.set(message.from, pending.set(message.nonce, message));
    this.#byHash.set(message.hash, message);
  }

  remove(hash: Hash): void {
    const message = this.#byHash.get(hash);
    if (!message) return;
    const pending = this.#bySender.get(message.from);
    this.#byHash.delete(hash);
    pending?.delete(message.nonce);
    if (pending?.size === 0) this.#bySender.delete(message.from);
  }

  /** The messages for the next block: the best-paying sender first, each up to its first gap or underpriced message. */
  select(nonces: Map<Address, number>, baseFee: bigint): Message[] {
    const sequences = [...nonces].map(([sender, nonce]) => this.sequence(sender, nonce));
    sequences.sort((a, b) => Number((b[0]?.premium ?? 0n) - (a[0]?.premium ?? 0n)));
    const selected: Message[] = [];
    let gasLeft = BLOCK_GAS_LIMIT;
    for (const sequence of sequences) {
      for (const message of sequence) {
        if (message.feeCap < baseFee || message.gas > gasLeft) break;
        gasLeft -= message.gas;
        selected.push(message);
      }
    }
    return selected;
  }
}

function checkFunds(message: Message, others: Message[], balance: bigint): void {
  const amounts = (required: bigint): string =>
    `(required: ${formatEther(required)} FIL, balance: ${formatEther(balance)} FIL)`;
  const alone = requiredFunds(message);
  if (alone > balance) throw refusal(`not enough funds ${amounts(alone)}: not enough funds to execute transaction`);
  const together = others.reduce((sum, other) => sum + requiredFunds(other), alone);
  if (together > balance) {
    throw refusal(`not enough funds including pending messages ${amounts(together)}: validation failure`);
  }
}

function checkReplacement(message: Message, rival: Message): void {
  const sender = formatAddress(delegatedAddress(message.from), "t");
  const taken = `message from ${sender} with nonce ${message.nonce} already in mpool`;
  if (message.hash === rival.hash) throw refusal(`${taken}: message with nonce already exists`);
  const least = (rival.premium * 110n) / 100n + 1n;
  if (message.premium >= least) return;
  throw refusal(
    `${taken}, increase GasPremium to ${least} from ${message.premium} to trigger replace by fee: ` +
      "replace by fee has too low GasPremium",
  );
}
