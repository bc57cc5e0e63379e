// The two ways of getting blocks from a provider over HTTP. Each block is checked before it is given out.
import type { CID } from "multiformats/cid";
import { ByteReader } from "../../formats/byte-reader.ts";
import { type Block, MAX_BLOCK_SIZE, verifyBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import { StalledError } from "../pin/allowance.ts";
import type { HttpClient, HttpResponse } from "../network/http.ts";
import { AttemptFailure, type FailureStage } from "./attempt.ts";
import type { Place } from "./records.ts";
import type { Source } from "./shard.ts";

export interface Line {
  http: HttpClient;
  /** With no slash at its end. */
  endpoint: string;
  signal: AbortSignal;
  onBytes(count: number): void;
}

const NOT_HERE = [404, 410];

/** One ranged read of the deal's piece, for places in order. It works on Boost and Curio, indexed or not. */
export async function* readPlaces(line: Line, source: Source, places: Place[]): AsyncGenerator<Block> {
  const [first, last] = [places[0], places.at(-1)];
  if (!first || !last) return;
  const base = unpaddedSize(source.offset);
  const range = `bytes=${base + first.start}-${base + last.start + last.length - 1}`;
  // An empty block has no range, and needs none.
  const isEmpty = first.start === last.start + last.length;
  // A 200 would be the whole aggregate.
  const path = `/piece/${pieceCidV1(source.aggregate.root).toString()}`;
  const response = isEmpty ? undefined : await ask(line, path, { range }, 206);
  try {
    const reader = new ByteReader(counted(line, response));
    for (const { cid, start, length } of places) {
      await reader.skip(start - first.start - reader.position);
      const bytes = await reader.read(length);
      if (bytes.length < length) throw new AttemptFailure("transfer", "Its answer ended early.");
      yield await verified(cid, bytes);
    }
    // Reading the end keeps the connection for the next request.
    await reader.readByte().catch(() => undefined);
  } finally {
    response?.discard();
  }
}

/** As from a trustless gateway. */
export async function* readRawBlock(line: Line, cid: CID): AsyncGenerator<Block> {
  const response = await ask(line, `/ipfs/${cid.toString()}?format=raw`, { accept: "application/vnd.ipld.raw" }, 200);
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of counted(line, response)) {
    chunks.push(chunk);
    if ((length += chunk.length) > MAX_BLOCK_SIZE) throw new AttemptFailure("verify", "It sent more than a block.");
  }
  yield await verified(cid, Buffer.concat(chunks));
}

/** Puts a timeout or a failure of the network down to the provider. Anything else is thrown as it is. */
export function blame(stage: FailureStage, error: unknown): unknown {
  if (error instanceof StalledError) return new AttemptFailure(stage, "It stalled, or was too slow.");
  return error instanceof HoldfastError && !(error instanceof AttemptFailure)
    ? new AttemptFailure(stage, error.message)
    : error;
}

async function ask(line: Line, path: string, headers: Record<string, string>, expected: number): Promise<HttpResponse> {
  const response = await line.http
    .get(line.endpoint + path, { headers, signal: line.signal })
    .catch((error: unknown) => {
      throw blame("connect", error);
    });
  const { status } = response;
  if (status === expected) return response;
  response.discard();
  throw new AttemptFailure("response", `It answered with HTTP status ${status}.`, NOT_HERE.includes(status));
}

async function* counted(line: Line, response?: HttpResponse): AsyncGenerator<Uint8Array> {
  try {
    for await (const chunk of response?.body ?? []) {
      line.onBytes(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw blame("transfer", error);
  }
}

async function verified(cid: CID, bytes: Uint8Array): Promise<Block> {
  await verifyBlock({ cid, bytes }).catch(() => {
    throw new AttemptFailure("verify", "It sent bytes that do not match their hash.");
  });
  return { cid, bytes };
}
