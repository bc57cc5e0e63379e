import type { Lotus } from "../../chain/lotus.ts";
import type { Holder } from "../../client/locate.ts";
import { readCar } from "../../formats/car/read.ts";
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

  return {
    async fetchShard(piece, holder, options) {
      // Silence alone is not enough to go by: a byte now and then would keep the next holder from being tried.
      using allowance = new Allowance(PATIENCE_MS, PATIENCE_MS);
      const signal = AbortSignal.any([allowance.signal, ...(options.signal ? [options.signal] : [])]);
      const onBytes = (count: number): void => {
        allowance.earnBytes(count);
        options.onBytes?.(count);
      };
      let response: HttpResponse | undefined;
      try {
        response = await request(piece, holder, signal);
        await readShard(piece, response.body, { ...options, onBytes });
      } catch (error) {
        throw error instanceof StalledError ? new HoldfastError("too-slow", "The provider was too slow.") : error;
      } finally {
        response?.discard();
      }
    },
    async [Symbol.asyncDispose]() {
      await Promise.all([host.stop(), http.close()]);
    },
  };
}

async function readShard(piece: Piece, body: AsyncIterable<Uint8Array>, options: FetchOptions): Promise<void> {
  const hasher = createPieceHasher();
  const chunks = body[Symbol.asyncIterator]();
  let left = unpaddedSize(piece.size);
  // It has no `return`, so the CAR reader cannot close it at the CAR's end: the zeros after that are hashed too.
  async function next(): Promise<IteratorResult<Uint8Array, undefined>> {
    const read = left === 0 ? undefined : await chunks.next();
    if (!read || read.done) return { done: true, value: undefined };
    const value = read.value.subarray(0, left);
    left -= value.length;
    await hasher.write(value);
    options.onBytes?.(value.length);
    return { value };
  }

  try {
    const { blocks } = await readCar({ [Symbol.asyncIterator]: () => ({ next }) });
    for await (const block of blocks) await options.onBlock(block);
    while (!(await next()).done);
    // Curio sends no padding after a payload.
    for (const zeros = new Uint8Array(Math.min(left, 1 << 20)); left > 0; left -= Math.min(left, zeros.length)) {
      await hasher.write(zeros.subarray(0, left));
    }
    if (!samePiece(await hasher.finish(), piece)) {
      throw new HoldfastError(
        "wrong-bytes",
        `The bytes are not those of the piece ${pieceCidV1(piece.root).toString()}.`,
      );
    }
  } finally {
    hasher.abort();
  }
}
