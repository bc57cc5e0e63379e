import type { Lotus } from "../../chain/lotus.ts";
import type { Holder } from "../../client/locate.ts";
import { readCar } from "../../formats/car/read.ts";
import { parentNode, zeroRoot } from "../../formats/commp/tree.ts";
import type { Block } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import { type Piece, pieceCidV1, samePiece, unpaddedSize } from "../../formats/piece.ts";
import type { AddressPolicy } from "../network/guard.ts";
import { createHost } from "../network/host.ts";
import { createHttpClient, type HttpResponse } from "../network/http.ts";
import { Allowance, StalledError } from "../pin/allowance.ts";
import { locateProvider } from "../providers/sample.ts";
import { queryHttpEndpoints } from "../providers/wire.ts";

/** Where a provider has a shard. */
export type Source = Pick<Holder, "provider" | "aggregate" | "offset">;

export interface FetchOptions {
  /** Gets each block once its own hash is checked, which is before the piece's is. */
  onBlock(block: Block): Promise<void> | void;
  onBytes?(count: number): void;
  signal?: AbortSignal;
}

/** Gets shards back from providers, with nothing but the chain to say where they are. */
export interface Retriever extends AsyncDisposable {
  /** Resolves only if the provider sent exactly the piece. Any failure of the provider's is a HoldfastError. */
  fetchShard(piece: Piece, holder: Source, options: FetchOptions): Promise<void>;
  /** A piece's bytes from a holder or a URL, and never more than it has. It ends in an error unless they are right. */
  readPiece(piece: Piece, source: Source | string, signal?: AbortSignal): AsyncGenerator<Uint8Array, void>;
}

const PATIENCE_MS = 60_000;

export async function startRetriever(lotus: Lotus, policy: AddressPolicy): Promise<Retriever> {
  const host = await createHost({ policy });
  const http = createHttpClient(policy);

  /** A ranged read of the deal's piece is the one way that works on Boost and Curio alike. */
  async function request(piece: Piece, holder: Source, signal?: AbortSignal): Promise<HttpResponse> {
    const endpoints = await queryHttpEndpoints(host, await locateProvider(lotus, holder.provider), { signal });
    const start = unpaddedSize(holder.offset);
    const headers = { range: `bytes=${start}-${start + unpaddedSize(piece.size) - 1}` };
    let failure: unknown = new HoldfastError("no-retrieval", "The provider offers no retrieval over HTTP.");
    for (const endpoint of endpoints) {
      try {
        const url = `${endpoint}/piece/${pieceCidV1(holder.aggregate.root).toString()}`;
        const response = await http.get(url, { headers, signal });
        if (response.status === 206 || (response.status === 200 && start === 0)) return response;
        response.discard();
        failure = new HoldfastError("no-retrieval", `The provider answered with HTTP status ${response.status}.`);
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  async function requestUrl(url: string, signal: AbortSignal): Promise<HttpResponse> {
    const response = await http.get(url, { signal });
    if (response.status === 200) return response;
    response.discard();
    throw new HoldfastError("no-retrieval", `The server answered with HTTP status ${response.status}.`);
  }

  async function* readPiece(
    piece: Piece,
    source: Source | string,
    stop?: AbortSignal,
  ): AsyncGenerator<Uint8Array, void> {
    // Silence alone is not enough to go by: a byte now and then would keep the next holder from being tried.
    using allowance = new Allowance(PATIENCE_MS, PATIENCE_MS);
    const signal = AbortSignal.any([allowance.signal, ...(stop ? [stop] : [])]);
    let response: HttpResponse | undefined;
    try {
      response = await (typeof source === "string" ? requestUrl(source, signal) : request(piece, source, signal));
      for await (const bytes of checked(piece, response.body)) {
        allowance.earnBytes(bytes.length);
        yield bytes;
      }
    } catch (error) {
      const who = typeof source === "string" ? "server" : "provider";
      throw error instanceof StalledError ? new HoldfastError("too-slow", `The ${who} was too slow.`) : error;
    } finally {
      response?.discard();
    }
  }

  return {
    readPiece,
    fetchShard: (piece, holder, options) => readShard(readPiece(piece, holder, options.signal), options),
    async [Symbol.asyncDispose]() {
      await Promise.all([host.stop(), http.close()]);
    },
  };
}

async function readShard(chunks: AsyncGenerator<Uint8Array, void>, options: FetchOptions): Promise<void> {
  // It has no `return`, so the CAR reader cannot close it at the CAR's end: the zeros after that are hashed too.
  async function next(): Promise<IteratorResult<Uint8Array, void>> {
    const read = await chunks.next();
    if (!read.done) options.onBytes?.(read.value.length);
    return read;
  }

  try {
    const { blocks } = await readCar({ [Symbol.asyncIterator]: () => ({ next }) });
    for await (const block of blocks) await options.onBlock(block);
    while (!(await next()).done);
  } finally {
    await chunks.return();
  }
}

async function* checked(piece: Piece, body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void> {
  const hasher = createPieceHasher();
  let left = unpaddedSize(piece.size);
  try {
    for await (const chunk of body) {
      const bytes = chunk.subarray(0, left);
      left -= bytes.length;
      await hasher.write(bytes);
      yield bytes;
      if (left === 0) break;
    }
    // Neither Curio nor a seed need send padding after a payload.
    let { root, size } = await hasher.finish();
    for (; size < piece.size; size *= 2) root = parentNode(root, zeroRoot(size));
    if (!samePiece({ root, size }, piece)) {
      throw new HoldfastError(
        "wrong-bytes",
        `The bytes are not those of the piece ${pieceCidV1(piece.root).toString()}.`,
      );
    }
  } finally {
    hasher.abort();
  }
}
