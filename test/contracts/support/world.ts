/** The contracts on the simulated actors, with short cuts for the steps that a test is not about. */
import { hexlify, Wallet, ZeroAddress } from "ethers";
import { network } from "hardhat";
import { DAY, installActors, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { seededBytes } from "../../support/helpers.ts";
import { payloadCid, pieceCid, somePiece, WHOLE } from "./pieces.ts";

export const PROOF_PERIOD = DAY;
export const PIECE = somePiece("piece");
export const PAYLOAD = payloadCid("payload");
export const RATE = 1_000_003n;
export const TERM = 10 * DAY;

export const State = { None: 0, Active: 1, Faulty: 2, Ended: 3 };
export const Status = { None: 0, Submitted: 1, Published: 2, Activated: 3, Terminated: 4 };
export const Phase = { None: 0, Open: 1, Accepted: 2, Cancelled: 3 };

/** An address that pays no gas, so that its balance is exactly what it was sent. */
export const payee = (name) => new Wallet(hexlify(seededBytes(32, `payee ${name}`))).address;

/** What the market locks for one deal of a request. */
export const dealCost = (deal) =>
  deal.storage_price_per_epoch * BigInt(deal.end_epoch - deal.start_epoch) + deal.client_collateral;

export const pinCost = (terms) => terms.rate * BigInt(terms.duration) * BigInt(terms.replicas);

export const pinTerms = (changes = {}) => ({
  cid: PAYLOAD,
  pieces: [PIECE],
  shardSize: 0,
  replicas: 1,
  duration: TERM,
  rate: RATE,
  deadline: 0,
  repairThreshold: 0,
  renewThreshold: 0,
  origins: [],
  oracle: ZeroAddress,
  ...changes,
});

export const claim = (requestId, changes = {}) => ({ requestId, shard: 0, replaces: 0, proof: WHOLE, ...changes });

/** The arguments of each event of this name that the contract emitted in a transaction. */
export async function eventsOf(transaction, contract, name) {
  const { logs } = await (await transaction).wait();
  return logs
    .filter((log) => log.address === contract.target)
    .map((log) => contract.interface.parseLog(log))
    .filter((event) => event.name === name)
    .map((event) => event.args);
}

function dealSteps({ actors, client, replicas, funder, dealer }) {
  async function dealRequest({ piece = PIECE, lead = DAY, duration = MIN_DEAL_DURATION, ...changes } = {}) {
    const start = (await actors.epoch()) + lead;
    return {
      piece_cid: pieceCid(piece),
      piece_size: piece.size,
      verified_deal: false,
      label: "bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e",
      start_epoch: start,
      end_epoch: start + duration,
      storage_price_per_epoch: 1009n,
      provider_collateral: await actors.minProviderCollateral(piece.size),
      client_collateral: 77n,
      extra_params_version: 1,
      extra_params: {
        location_ref: "https://example.org/piece",
        car_size: 2000,
        skip_ipni_announce: false,
        remove_unsealed_copy: false,
      },
      ...changes,
    };
  }

  /** Asks for deals and attaches their cost. `proposal` is the CBOR that Boost would read. */
  async function propose({ from = funder, copies = 1, providers = [], value, ...changes } = {}) {
    const deal = await dealRequest(changes);
    const cost = dealCost(deal);
    const listed = providers.map((miner) => miner.id);
    const sent = client.connect(from).proposeDeals(deal, copies, listed, { value: value ?? cost * BigInt(copies) });
    const [{ id }] = await eventsOf(sent, client, "DealProposalCreate");
    return { id, deal, cost, proposal: await client.getDealProposal(id) };
  }

  /** The new deal's ID, or undefined if the market dropped it. */
  const publish = async (miner, request) => (await miner.publishDeals([request.proposal])).ids[0];

  /** A deal in an active sector that outlives it by a month. */
  async function seal(miner, piece = PIECE, changes = {}) {
    const request = await propose({ from: dealer, providers: [miner], piece, ...changes });
    const dealId = await publish(miner, request);
    const end = request.deal.end_epoch;
    return { miner, dealId, end, sector: await miner.proveSector([dealId], end + 30 * DAY) };
  }

  /** The same, entered in `Replicas`. */
  async function store(miner, piece = PIECE, changes = {}) {
    const sealed = await seal(miner, piece, changes);
    const { blockNumber } = await replicas.enterDeal(sealed.dealId, "0x");
    return { ...sealed, id: await replicas.replicaOfDeal(sealed.dealId), enteredAt: blockNumber };
  }

  /** A replica that came by direct onboarding, with no deal. */
  async function onboard(miner, piece = PIECE, { duration = MIN_DEAL_DURATION + DAY } = {}) {
    const end = (await actors.epoch()) + duration;
    const sector = await miner.proveDirect([{ ...piece, notify: replicas }], end);
    const id = await replicas.latestDirectReplica(miner.id, piece);
    return { miner, dealId: 0, end, sector, id, enteredAt: await actors.epoch() };
  }

  return { dealRequest, propose, publish, seal, store, onboard };
}

function pinSteps({ actors, pins, replicas, funder, oracle }) {
  /** Makes a request and attaches its cost. */
  async function pin({ from = funder, value, ...changes } = {}) {
    const terms = pinTerms(changes);
    await pins.connect(from).pin(terms, { value: value ?? pinCost(terms) });
    return pins.requestCount();
  }

  async function accepted(changes = {}) {
    const id = await pin(changes);
    const { cid, pieces } = pinTerms(changes);
    await pins.connect(oracle).accept(id, cid, pieces);
    return id;
  }

  const report = (replica, ...claims) => pins.connect(oracle).report(replica.id, "0x", claims);

  /** Makes the next transaction run at this epoch. */
  async function at(epoch) {
    const reached = await actors.advanceTo(Number(epoch) - 1);
    if (reached >= epoch) throw new Error(`Epoch ${epoch} has passed.`);
  }

  /** Checks the replicas twice a proof period, the last time at `epoch`. */
  async function proveUntil(epoch, ...stored) {
    const checks = stored.map(({ id }) => ({ replicaId: id, location: "0x" }));
    for (let now = await actors.epoch(); now < epoch;) {
      now = Math.min(now + PROOF_PERIOD / 2, Number(epoch));
      await at(now);
      await replicas.checkMany(checks);
    }
  }

  /** What a refund really pays out. */
  async function refunded(id, from = funder) {
    const balance = () => from.provider.getBalance(payee(from.address));
    const before = await balance();
    await pins.connect(from).refund(id, payee(from.address));
    return (await balance()) - before;
  }

  /** The default oracle's earnings once the request is settled. */
  async function earned(id) {
    await pins.settle(id);
    return pins.earningsOf(oracle);
  }

  return { pin, accepted, report, at, proveUntil, refunded, earned };
}

async function createWorld() {
  const connection = await network.create();
  const { ethers } = connection;
  const actors = await installActors(connection);
  const [stranger, funder, other, oracle, dealer, ...spares] = await ethers.getSigners();
  const miners = [];
  while (miners.length < 4) miners.push(await actors.createMiner());
  const replicas = await ethers.deployContract("Replicas", [PROOF_PERIOD]);
  const client = await ethers.deployContract("DealClient");
  const pins = await ethers.deployContract("PinningRequests", [replicas, oracle]);
  const libraries = {};
  for (const name of ["BountyOffers", "ProviderAgents"]) libraries[name] = await ethers.deployContract(name);
  const bounties = await ethers.deployContract("ReplicaBounties", [replicas], { libraries });

  const accounts = { stranger, funder, other, oracle, dealer, spares };
  const parts = { ethers, actors, miners, replicas, client, pins, bounties, ...accounts };
  return {
    ...parts,
    ...dealSteps(parts),
    ...pinSteps(parts),
    balanceOf: (party) => ethers.provider.getBalance(party),
    snapshot: await connection.networkHelpers.takeSnapshot(),
  };
}

/** Unless connected to another account, its contracts are called by `stranger`. */
export const world = await createWorld();

export const resetWorld = () => world.snapshot.restore();
