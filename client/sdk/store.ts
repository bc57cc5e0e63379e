import type { Sender } from "../../chain/wallet.ts";
import { ShardSplitter } from "../../formats/car/shards.ts";
import { blockPrefix } from "../../formats/car/write.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { paddedSizeFor } from "../../formats/piece.ts";
import { IMPORT_HEADER_LENGTH } from "../../formats/unixfs/import.ts";
import { PLACEHOLDER_CID, PROFILE } from "../../formats/unixfs/nodes.ts";
import { DEFAULT_DURATION, DEFAULT_REPLICAS, MAX_REPLICAS } from "../limits.ts";
import type { Nearest } from "../nearest.ts";
import type { NodeApi } from "../node-api.ts";
import {
  checkHoldings,
  checkTerms,
  listedRate,
  requestStorage,
  type StoreTerms,
  type Subject,
  subjectOfCid,
} from "../store.ts";
import { requireSamePieces, uploadContent } from "../upload.ts";
import type { Connection } from "./connection.ts";
import { canReadAgain } from "./content.ts";
import {
  invalid,
  optional,
  readAmount,
  readCid,
  readCount,
  readDuration,
  readList,
  readSize,
  readText,
} from "./inputs.ts";
import { isPacked, packCar, packWith, subjectOfPacked } from "./pack.ts";
import type * as Sdk from "./types.ts";

interface Destination {
  home: NodeApi;
  uploads: Nearest;
}

/** More than the nodes above a chunk take for it. */
const LINK_BYTES = 128;

export function quote(connection: Connection, content: Sdk.Size | Sdk.Packed, options: Sdk.QuoteOptions): Sdk.Quote {
  const { prices, network, names } = connection;
  if (!prices) throw new HoldfastError("no-node", "A quote needs the oracle's prices; give its node to connect().");
  const { replicas, duration } = readTerm(options);
  const sizes = isPacked(content)
    ? subjectOfPacked(content).pieceSizes
    : pieceSizesOfFile(readSize(content, "A size"), network.shardSize);
  checkHoldings(sizes.length, replicas, names.shardSize);
  const rate = listedRate(prices, sizes, duration);
  return { rate, budget: rate * BigInt(duration * replicas), replicas, duration };
}

export async function upload(
  connection: Connection,
  content: Sdk.Content | Sdk.PackedCar,
  options: Sdk.PackOptions,
): Promise<Sdk.Uploaded> {
  const shardSize = shardSizeFor(connection, content, options);
  const packed = await send(connection, destinationOf(connection), content, { ...options, shardSize });
  return { ...packed, seedUrls: packed.pieces.map(({ pieceCidV2 }) => `${connection.gateway}/piece/${pieceCidV2}`) };
}

export async function store(
  connection: Connection,
  content: Sdk.Content | Sdk.PackedCar,
  options: Sdk.StoreOptions,
): Promise<Sdk.Stored> {
  const destination = destinationOf(connection);
  const { sender, terms } = await prepare(connection, options, shardSizeFor(connection, content, options));
  const packed = await send(connection, destination, content, { ...options, shardSize: terms.shardSize });
  return { ...packed, ...(await request(connection, sender, subjectOfPacked(packed), terms, options)) };
}

export async function pin(
  connection: Connection,
  content: Sdk.CidLike | Sdk.Packed,
  options: Sdk.PinOptions,
): Promise<Sdk.Requested> {
  const subject = isPacked(content) ? subjectOfPacked(content) : await subjectOfCid(connection, readCid(content));
  const { sender, terms } = await prepare(connection, options, shardSizeFor(connection, content));
  return request(connection, sender, subject, terms, options);
}

function destinationOf({ node, uploads }: Connection): Destination {
  if (node && uploads) return { home: node, uploads };
  throw new HoldfastError("no-node", "An upload needs a node and its token; without them, pin() takes a CID.");
}

function shardSizeFor({ network }: Connection, content: unknown, options: Sdk.PackOptions = {}): number {
  return readSize(isPacked(content) ? content.shardSize : (options.shardSize ?? network.shardSize), "shardSize");
}

async function prepare(
  connection: Connection,
  options: Sdk.PinOptions,
  shardSize: number,
): Promise<{ sender: Sender; terms: StoreTerms }> {
  const terms = {
    ...readTerm(options),
    shardSize,
    rate: optional(options.rate, readAmount, "rate"),
    maxBudget: optional(options.maxBudget, readAmount, "maxBudget"),
    repairThreshold: optional(options.repairThreshold, readDuration, "repairThreshold"),
    renewThreshold: optional(options.renewThreshold, readDuration, "renewThreshold"),
    origins: readList(options.origins ?? [], "origins").map((origin) => readText(origin, "An origin")),
  };
  await checkTerms(connection, terms);
  return { terms, sender: await connection.openWallet(options) };
}

async function send(
  { platform }: Connection,
  { home, uploads }: Destination,
  content: Sdk.Content | Sdk.PackedCar,
  options: Sdk.StoreOptions,
): Promise<Sdk.Packed> {
  const { signal } = options;
  if (!isPacked(content) && platform.streamsRequests) {
    return uploads.upload(home, {
      signal,
      isOneShot: !canReadAgain(content),
      send: (node, { mayArrive }) =>
        packWith(platform, content, options, "uploading", (...what) => uploadContent(node, ...what, mayArrive)),
    });
  }
  const { car, ...packed } = isPacked(content) ? content : await packCar(platform, content, options);
  if (typeof car?.size !== "number") throw invalid("Packed content to upload", "from packCar(), which keeps the bytes");
  const onSent = (bytes: number): void => options.onProgress?.({ stage: "uploading", bytes, total: car.size });
  const { shards } = await uploads.upload(home, {
    signal,
    send(node, { mayArrive }) {
      mayArrive({ cid: packed.cid });
      return node.uploadBlob(car, { replicas: 0, shardSize: packed.shardSize }, onSent, signal);
    },
  });
  requireSamePieces(packed.cid, packed.pieces, shards);
  return packed;
}

async function request(
  connection: Connection,
  sender: Sender,
  subject: Subject,
  terms: StoreTerms,
  { signal }: Sdk.ReadOptions,
): Promise<Sdk.Requested> {
  const { id, budget } = await requestStorage(connection, sender, subject, terms, signal);
  const { replicas, duration } = terms;
  const rate = budget / BigInt(replicas * duration);
  return { requestId: id, cid: subject.cid.toString(), rate, budget, replicas, duration };
}

function readTerm(options: Sdk.QuoteOptions): Pick<Sdk.Quote, "replicas" | "duration"> {
  const { replicas = DEFAULT_REPLICAS, duration = DEFAULT_DURATION } = options;
  return { replicas: readCount(replicas, "replicas", 1, MAX_REPLICAS), duration: readDuration(duration, "duration") };
}

/** The pieces of one file of this size, or slightly larger ones. */
function pieceSizesOfFile(size: number, shardSize: number): number[] {
  const splitter = new ShardSplitter(shardSize, IMPORT_HEADER_LENGTH);
  const overhead = size > PROFILE.chunkSize ? LINK_BYTES : 0;
  const payloads: number[] = [];
  let left = size;
  do {
    const chunk = Math.min(left, PROFILE.chunkSize);
    const frame = blockPrefix(PLACEHOLDER_CID, chunk).length + chunk + overhead;
    const { shard, offset } = splitter.place(frame);
    payloads[shard] = offset + frame;
    left -= chunk;
  } while (left > 0);
  return payloads.map(paddedSizeFor);
}
