import type { Logger } from "pino";
import { z } from "zod";
import { describeError } from "../../formats/errors.ts";
import { toRpcError } from "./errors.ts";
import { ERROR_CODE, type Method, type Methods, RpcError, type Session } from "./rpc.ts";

const envelope = z.object({
  id: z.union([z.string(), z.number()]).nullish(),
  method: z.string(),
  params: z.unknown().optional(),
});

function errorReply(id: string | number | null, { code, message, data }: RpcError): object {
  return { jsonrpc: "2.0", id, error: { code, message, data } };
}

/** JSON-RPC 2.0, whatever the transport. */
export class Dispatcher {
  readonly #methods = new Map<string, Method>();
  readonly #log: Logger;
  readonly #ready = Promise.withResolvers<void>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Requests wait for the first call of this, since the port is opened before the chain. */
  add(methods: Methods): void {
    for (const [name, method] of Object.entries(methods)) this.#methods.set(name, method);
    this.#ready.resolve();
  }

  /** The reply to a request or a batch; empty if there were only notifications. */
  async handle(text: string, session?: Session): Promise<string> {
    await this.#ready.promise;
    let body: unknown;
    try {
      body = JSON.parse(text);
    } catch {
      return JSON.stringify(errorReply(null, new RpcError("Parse error", ERROR_CODE.parse)));
    }
    if (!Array.isArray(body) || body.length === 0) return JSON.stringify(await this.#answer(body, session)) ?? "";

    // In order, so that a batch can hold messages with consecutive nonces.
    const replies: object[] = [];
    for (const request of body) {
      const reply = await this.#answer(request, session);
      if (reply) replies.push(reply);
    }
    return replies.length > 0 ? JSON.stringify(replies) : "";
  }

  async #answer(body: unknown, session: Session | undefined): Promise<object | undefined> {
    const request = envelope.safeParse(body);
    if (!request.success) return errorReply(null, new RpcError("Invalid request", ERROR_CODE.invalidRequest));
    const { id, method: name, params } = request.data;
    let reply: object;
    try {
      reply = { jsonrpc: "2.0", id, result: (await this.#run(name, params ?? [], session)) ?? null };
    } catch (error) {
      const expected = toRpcError(error);
      if (!expected) this.#log.error({ err: error, method: name }, "An RPC method failed");
      reply = errorReply(id ?? null, expected ?? new RpcError(describeError(error)));
    }
    return id === undefined ? undefined : reply;
  }

  #run(name: string, params: unknown, session: Session | undefined): unknown {
    const method = this.#methods.get(name);
    if (!method) throw new RpcError(`method '${name}' not found`, ERROR_CODE.methodNotFound);
    if (!Array.isArray(params)) throw new RpcError("params must be an array", ERROR_CODE.invalidParams);
    return method(params, session);
  }
}
