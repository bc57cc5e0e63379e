import type { CID } from "multiformats/cid";
import { describeError, HoldfastError } from "../formats/errors.ts";
import type { BountyPage, BountyStatus } from "./bounty-schemas.ts";
import type { CuratedPage, ProposalPage } from "./dao-schemas.ts";
import { fetchWithProgress, type Transport } from "./fetch-with-progress.ts";
import type { ContentStatus, Health, NetworkInfo, OrderStatus, ProviderStatus } from "./schemas.ts";

export interface NodeAddress {
  api: string;
  /** Without it, only the public routes answer. */
  token?: string;
  /** The project in which the operator's token is to act. */
  project?: string;
}

export interface CallOptions extends Pick<RequestInit, "signal"> {
  /** Values that are undefined are left out. */
  query?: object;
  json?: unknown;
}

export interface UploadOptions {
  replicas: number;
  shardSize: number;
  /** In epochs. */
  duration?: number;
  /** Lets a CAR be sent while it is being made, before its header can name the root. */
  root?: "last-block";
}

const POST_CAR = { method: "POST", headers: { "content-type": "application/vnd.ipld.car" } };

/** A Holdfast node's HTTP API. A look-up that finds nothing gives undefined. */
export class NodeApi {
  readonly #address: NodeAddress;

  constructor(address: NodeAddress) {
    this.#address = { ...address, api: address.api.replace(/\/+$/, "") };
  }

  get api(): string {
    return this.#address.api;
  }

  /** Another node of the cluster, with the same token and project. */
  at(api: string): NodeApi {
    return new NodeApi({ ...this.#address, api });
  }

  /** Any route that answers with JSON. */
  call<Reply>(method: string, path: string, { query, json, signal }: CallOptions = {}): Promise<Reply> {
    const body = json !== undefined && { body: JSON.stringify(json), headers: { "content-type": "application/json" } };
    return this.#json(query ? `${path}?${queryOf(query)}` : path, { method, signal, ...body });
  }

  health(): Promise<Health> {
    return this.#json("/health");
  }

  network(): Promise<NetworkInfo> {
    return this.#json("/v1/network");
  }

  providers(): Promise<ProviderStatus[]> {
    return this.#json("/v1/providers");
  }

  content(ref: CID | number): Promise<ContentStatus | undefined> {
    return this.#json<ContentStatus>(`/v1/contents/${ref.toString()}`).catch(unlessNotFound);
  }

  request(id: number, signal?: AbortSignal): Promise<OrderStatus | undefined> {
    return this.#json<OrderStatus>(`/v1/requests/${id}`, { signal }).catch(unlessNotFound);
  }

  /** The query is that of `GET /v1/bounties`. */
  bounties(query: Record<string, string | number | undefined> = {}): Promise<BountyPage> {
    return this.#json(`/v1/bounties?${queryOf(query)}`);
  }

  bounty(id: number): Promise<BountyStatus | undefined> {
    return this.#json<BountyStatus>(`/v1/bounties/${id}`).catch(unlessNotFound);
  }

  /** The query is that of `GET /v1/daos/{address}/proposals`. */
  proposals(dao: string, query: Record<string, string | number | undefined> = {}): Promise<ProposalPage> {
    return this.#json(`/v1/daos/${dao}/proposals?${queryOf(query)}`);
  }

  curated(dao: string, query: { limit?: number; offset?: number } = {}): Promise<CuratedPage> {
    return this.#json(`/v1/daos/${dao}/cids?${queryOf(query)}`);
  }

  async *readCar(cid: CID, signal?: AbortSignal): AsyncIterable<Uint8Array> {
    const { body } = await this.send(`/v1/contents/${cid.toString()}/car`, { signal });
    try {
      yield* (body ?? []) as AsyncIterable<Uint8Array>;
    } catch (cause) {
      signal?.throwIfAborted();
      throw new HoldfastError("node-unreachable", "The node broke off the download.", { cause });
    }
  }

  async upload(car: AsyncIterable<Uint8Array>, options: UploadOptions, signal?: AbortSignal): Promise<OrderStatus> {
    const chunks = car[Symbol.asyncIterator]();
    const sourceFailed = new AbortController();
    const body = new ReadableStream<Uint8Array>({
      async pull(controller) {
        // Otherwise fetch would report a file that cannot be read as a network failure.
        const next = await chunks.next().catch((error: unknown) => void sourceFailed.abort(error));
        if (next?.done) controller.close();
        else if (next) controller.enqueue(next.value);
      },
      cancel: async () => void (await chunks.return?.()),
    });
    const either = AbortSignal.any([sourceFailed.signal, ...(signal ? [signal] : [])]);
    const init = { ...POST_CAR, body, duplex: "half" as const, signal: either };
    return this.#json(`/v1/uploads?${queryOf(options)}`, init);
  }

  /** For browsers, which cannot stream a request over HTTP/1.1. */
  uploadBlob(
    car: Blob,
    options: UploadOptions,
    onSent: (bytes: number) => void,
    signal?: AbortSignal,
  ): Promise<OrderStatus> {
    const init = { ...POST_CAR, body: car, signal };
    return this.#json(`/v1/uploads?${queryOf(options)}`, init, fetchWithProgress(car, onSent));
  }

  async #json<Reply>(path: string, init?: RequestInit, transport?: Transport): Promise<Reply> {
    const response = await this.send(path, init, transport);
    return (await response.json().catch(() => Promise.reject(this.#notANode(response)))) as Reply;
  }

  /** Any route. Throws unless it succeeds. */
  async send(path: string, init: RequestInit = {}, transport: Transport = fetch): Promise<Response> {
    const { api, token, project } = this.#address;
    const headers = {
      ...(init.headers as Record<string, string>),
      ...(token && { authorization: `Bearer ${token}` }),
      ...(project && { "holdfast-project": encodeURIComponent(project) }),
    };
    // To be able to follow a redirect, fetch would keep a whole upload in memory.
    const response = await transport(api + path, { ...init, headers, redirect: "error" }).catch((error: Error) => {
      init.signal?.throwIfAborted();
      const detail = describeError(error.cause ?? error);
      throw new HoldfastError("node-unreachable", `Cannot reach a Holdfast node at ${api}: ${detail}.`);
    });
    if (response.ok) return response;
    const reply = (await response.json().catch(() => undefined)) as { error?: Record<string, string> } | undefined;
    const { code, message } = reply?.error ?? {};
    throw code && message ? new HoldfastError(code, message) : this.#notANode(response);
  }

  #notANode({ status }: Response): HoldfastError {
    return new HoldfastError("not-a-node", `${this.#address.api} does not answer as a Holdfast node (HTTP ${status}).`);
  }
}

export function queryOf(values: object): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(values)) if (value !== undefined) query.set(name, String(value));
  return query.toString();
}

function unlessNotFound(error: unknown): undefined {
  if (error instanceof HoldfastError && error.code === "not-found") return undefined;
  throw error;
}
