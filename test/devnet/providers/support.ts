import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { CID } from "multiformats/cid";
import { sha256 } from "multiformats/hashes/sha2";
import { bytesToHex, encodeFunctionData } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { dealClientAbi } from "../../../chain/generated/abis.ts";
import { dealClientBytecode } from "../../../chain/generated/bytecode.ts";
import { createLotus, latestEpoch, minProviderCollateral } from "../../../chain/lotus.ts";
import { sendAndWait } from "../../../chain/wallet.ts";
import { startDevnet } from "../../../devnet/network.ts";
import { Provider } from "../../../devnet/providers/provider.ts";
import { delegatedAddress, idAddress } from "../../../formats/address.ts";
import { blockPrefix, carHeader } from "../../../formats/car/write.ts";
import { dealPrice, MIN_DEAL_EPOCHS } from "../../../formats/deals/policy.ts";
import { commitToStream } from "../../../formats/node/commp.ts";
import { pieceCidV1 } from "../../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../../formats/units.ts";
import { openStream } from "../../../oracle/network/dial.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHost } from "../../../oracle/network/host.ts";
import { readCborItem } from "../../../oracle/network/streams.ts";
import { proposeDeal } from "../../../oracle/providers/wire.ts";
import { scratchFolder, seededBytes, testLog, until } from "../../support/helpers.ts";

export const FAST_CHAIN = { busyEpochMs: 30 };

/** Settings under which small local deals go through, and failed downloads give up quickly. */
export const WILLING = { allowPrivateAddresses: true, ask: { minPieceSize: 256 }, retryDelayMs: 2 };

let nextSeed = 0;

export async function pieceOf(bytes, root = CID.parse("bafkqaaa")) {
  const commitment = await commitToStream(ReadableStream.from([bytes]));
  return { bytes, root, commitment, pieceCid: pieceCidV1(commitment.root), pieceSize: commitment.size };
}

/** A CAR of raw blocks that no other call gives. */
export async function carPiece(blockSize = 1000, blockCount = 1) {
  const blocks = [];
  while (blocks.length < blockCount) {
    const bytes = seededBytes(blockSize, nextSeed++);
    blocks.push({ cid: CID.createV1(0x55, await sha256.digest(bytes)), bytes });
  }
  const frames = blocks.flatMap(({ cid, bytes }) => [blockPrefix(cid, bytes.length), bytes]);
  return { ...(await pieceOf(Buffer.concat([carHeader([blocks[0].cid]), ...frames]), blocks[0].cid)), blocks };
}

/** Answers as a correct file server does. */
export function sendRange(bytes, request, response) {
  const [, first, last] = /(\d+)-(\d+)/.exec(request.headers.range ?? "") ?? [];
  const body = first ? bytes.subarray(Number(first), Number(last) + 1) : bytes;
  response.writeHead(first ? 206 : 200, { "content-length": body.length }).end(body);
}

/** Serves each payload at a URL of its own, and notes the requests for it. */
export async function startOrigin() {
  const sources = [];
  const server = createServer((request, response) => {
    const { bytes, answer, requests } = sources[Number(request.url.slice(1))];
    requests.push(`${request.method} ${request.headers.range ?? ""}`.trim());
    answer(bytes, request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    serve(bytes, answer = sendRange) {
      const source = {
        bytes,
        answer,
        requests: [],
        url: `http://127.0.0.1:${server.address().port}/${sources.length}`,
      };
      sources.push(source);
      return source;
    },
    close: () => server.close().closeAllConnections(),
  };
}

/** A funder with a DealClient of its own, a libp2p host, and a server for payloads. */
export async function startClient({ rpcUrl, accounts }) {
  const lotus = createLotus(rpcUrl, { pollMs: 50 });
  const account = privateKeyToAccount(accounts[0].privateKey);
  const { contractAddress: address } = await sendAndWait(lotus, account, { data: dealClientBytecode });
  const read = (functionName, ...args) => lotus.readContract({ address, abi: dealClientAbi, functionName, args });
  const vault = delegatedAddress(await read("vaultOf", account.address));
  const [host, origin] = [await createHost({ policy: LOCAL_POLICY }), await startOrigin()];

  /** An offer that a provider with the default ask takes, once the contract has approved it. */
  async function draft(provider, piece, changes = {}, source = origin.serve(piece.bytes)) {
    const { pieceCid, pieceSize, root } = { ...piece, ...changes };
    const startEpoch = changes.startEpoch ?? (await latestEpoch(lotus)) + 3 * EPOCHS_PER_DAY;
    const proposal = {
      ...{ pieceCid, pieceSize, verified: false, client: vault, provider: idAddress(provider.id), label: `${root}` },
      ...{ startEpoch, endEpoch: startEpoch + MIN_DEAL_EPOCHS, pricePerEpoch: dealPrice(50_000_000n, pieceSize) },
      providerCollateral: await minProviderCollateral(lotus, piece.pieceSize, false),
      clientCollateral: 0n,
      ...changes,
    };
    const signed = { proposal, signature: { type: 2, data: Uint8Array.of(1) } };
    return { uuid: randomBytes(16), proposal: signed, dataRoot: root, url: source.url, size: piece.bytes.length };
  }

  /** Has the contract approve the offer's terms for these providers, or for any. */
  async function approve({ proposal: { proposal }, url, size }, providers, replicas = providers.length) {
    const deal = [
      ...[bytesToHex(proposal.pieceCid.bytes), BigInt(proposal.pieceSize), proposal.verified, proposal.label],
      ...[BigInt(proposal.startEpoch), BigInt(proposal.endEpoch), proposal.pricePerEpoch],
      ...[proposal.providerCollateral, proposal.clientCollateral, 1n, [url, BigInt(size), false, false]],
    ];
    const args = [deal, replicas, providers.map(({ id }) => BigInt(id))];
    const data = encodeFunctionData({ abi: dealClientAbi, functionName: "proposeDeals", args });
    const value = proposal.pricePerEpoch * BigInt((proposal.endEpoch - proposal.startEpoch) * replicas);
    await sendAndWait(lotus, account, { to: address, data, value });
    return read("requestId", account.address, ...args);
  }

  /** Gives the request's ID and the offer, once the provider has accepted it. */
  async function offer(provider, piece, changes = {}, source = undefined) {
    const drafted = await draft(provider, piece, changes, source);
    const requestId = await approve(drafted, [provider]);
    const { accepted, message } = await proposeDeal(host, provider.peer, drafted);
    if (!accepted) throw new Error(message);
    return { ...drafted, requestId };
  }

  return {
    ...{ lotus, account, address, host, origin, read, draft, approve, offer },
    /** The provider's record of a new deal, once it is sealed or has failed. */
    store: async (provider, ...rest) => outcome(provider, await offer(provider, ...rest)),
    /** One raw exchange; undefined if the provider closes without a reply. */
    async exchange(provider, protocol, request) {
      const stream = await openStream(host, provider.peer, [protocol]);
      stream.send(request);
      return readCborItem(stream).finally(() => stream.close());
    },
    close: () => (origin.close(), host.stop()),
  };
}

export function recordOf(provider, { uuid }) {
  return provider.deals().find(({ params }) => Buffer.compare(params.uuid, uuid) === 0);
}

export async function outcome(provider, offer) {
  await until("the deal is sealed or fails", () => ["sealed", "failed"].includes(recordOf(provider, offer).stage));
  return recordOf(provider, offer);
}

/** Gives a suite a network and a client. The fields are filled in before its first test. */
export function useDevnet(profiles) {
  const world: any = {};
  before(async () => {
    const dir = scratchFolder();
    world.devnet = await startDevnet({ dir, port: 0, log: testLog, profiles, chain: FAST_CHAIN });
    /** Stops one provider, and starts it again from its folder. */
    world.restart = async (id) => {
      const { chain, providers } = world.devnet;
      const place = profiles.findIndex((profile) => profile.id === id);
      await providers[place].stop();
      const options = { dir: join(dir, "providers", `f0${id}`), profile: profiles[place], chain, log: testLog };
      return (providers[place] = await Provider.start(options));
    };
    world.provider = (id) => world.devnet.providers.find((provider) => provider.id === id);
    world.client = await startClient(world.devnet.chain);
  });
  after(async () => {
    await world.client?.close();
    await world.devnet?.stop();
  });
  return world;
}

export async function fetchBytes(url, options = {}) {
  const response = await fetch(url, options);
  return { status: response.status, headers: response.headers, bytes: Buffer.from(await response.arrayBuffer()) };
}
