import pLimit from "p-limit";
import type { Hex } from "viem";
import { enumName, fromAbiPiece, REPLICA_STATES } from "../../chain/contracts.ts";
import { latestEpoch } from "../../chain/lotus.ts";
import { type Claim, type LiveBounty, readBounty } from "../../client/bounties.ts";
import type { Chain } from "../../client/requests.ts";
import type { Piece } from "../../formats/piece.ts";

/** A bound claim's replica. */
export interface Standing {
  /** As its miner reports it, which no check may have recorded yet. */
  state: (typeof REPLICA_STATES)[number];
  location: Hex;
  piece: Piece;
  checkedAt: number;
  endEpoch: number;
}

const PARALLEL_READS = 8;
/** Whatever a reorg or a hidden log has left wrong is mended within two hours. */
const READ_ALL_EVERY = 240;

/** The bounties that can still be claimed or have live claims, as last read from the chain. */
export class Board {
  epoch = 0;
  /** Read with the first bounty. */
  proofPeriod = 0;
  /** Grows whenever a bounty is read. */
  version = 0;
  readonly #chain: Chain;
  readonly #probeEpochs: number;
  readonly #bounties = new Map<number, LiveBounty>();
  #standings = new WeakMap<Claim, Promise<Standing>>();
  /** So that an older reading never replaces a newer one. */
  readonly #inTurn = pLimit(1);
  #count = 0;
  #readAllAt = 0;
  #probedAt = 0;
  #stride = { epochs: 0, seenAt: 0 };

  constructor(chain: Chain, probeEpochs: number) {
    this.#chain = chain;
    this.#probeEpochs = probeEpochs;
  }

  get bounties(): LiveBounty[] {
    return [...this.#bounties.values()];
  }

  /** The most epochs that have lately passed between two looks at the chain. */
  get stride(): number {
    return this.#stride.epochs;
  }

  /** Reads the bounties that are new or have changed. While the epoch stands still it is one call. */
  update(probeNow: boolean): Promise<void> {
    return this.#inTurn(async () => {
      const { lotus, contracts } = this.#chain;
      const epoch = await latestEpoch(lotus);
      if (Math.abs(epoch - this.#probedAt) >= (probeNow ? 1 : this.#probeEpochs)) {
        [this.#standings, this.#probedAt] = [new WeakMap(), epoch];
      }
      if (epoch === this.epoch) return;
      const count = Number(await contracts.bounties.read.bountyCount());
      if (count > 0) this.proofPeriod ||= Number(await contracts.replicas.read.proofPeriod());
      for (const id of this.#bounties.keys()) if (id > count) this.#bounties.delete(id);

      const isAllDue = epoch < this.epoch || epoch - this.#readAllAt >= READ_ALL_EVERY;
      const changed = isAllDue ? [...this.#bounties.keys()] : await this.#namedInLogs(epoch);
      const added = Array.from({ length: Math.max(count - this.#count, 0) }, (_, index) => this.#count + index + 1);
      await this.#read([...changed, ...added]);
      if (isAllDue) this.#readAllAt = epoch;
      this.#count = count;

      const epochs = this.epoch === 0 ? 0 : epoch - this.epoch;
      const isOld = epoch > this.#stride.seenAt + this.proofPeriod;
      if (isOld || epochs >= this.#stride.epochs) this.#stride = { epochs, seenAt: epoch };
      this.epoch = epoch;
    });
  }

  reread(ids: number[]): Promise<void> {
    return this.#inTurn(() => this.#read(ids));
  }

  /** Asked of the chain at most once in `probeEpochs` or for each reading of the claim, however many hunters want it. */
  standingOf(claim: Claim): Promise<Standing> {
    const standing = this.#standings.get(claim) ?? this.#probe(BigInt(claim.replicaId));
    this.#standings.set(claim, standing);
    standing.catch(() => this.#standings.delete(claim));
    return standing;
  }

  /** If the node will not tell, any bounty may have changed. */
  async #namedInLogs(epoch: number): Promise<number[]> {
    const known = [...this.#bounties.keys()];
    if (known.length === 0) return [];
    const { abi, address } = this.#chain.contracts.bounties;
    const range = { fromBlock: BigInt(this.epoch + 1), toBlock: BigInt(epoch) };
    const logs = await this.#chain.lotus.getContractEvents({ abi, address, ...range }).catch(() => undefined);
    const named = new Set(logs?.map(({ args }) => ("id" in args ? Number(args.id) : 0)));
    return logs ? known.filter((id) => named.has(id)) : known;
  }

  async #probe(id: bigint): Promise<Standing> {
    const { read } = this.#chain.contracts.replicas;
    const [record, [state, location]] = await Promise.all([read.getReplica([id]), read.probe([id])]);
    return {
      state: enumName(REPLICA_STATES, state),
      location,
      piece: fromAbiPiece(record.piece),
      checkedAt: Number(record.checkedAt),
      endEpoch: Number(record.endEpoch),
    };
  }

  async #read(ids: number[]): Promise<void> {
    for (const bounty of await pLimit(PARALLEL_READS).map(ids, (id) => readBounty(this.#chain.contracts, id))) {
      const isFinal = bounty.phase === "cancelled" || bounty.phase === "commissioned";
      if (isFinal && bounty.claims.length === 0) this.#bounties.delete(bounty.id);
      else this.#bounties.set(bounty.id, bounty);
      this.version++;
    }
  }
}
