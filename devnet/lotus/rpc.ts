import type { z } from "zod";

/** A WebSocket connection, for methods that keep talking after they have answered. */
export interface Session {
  notify(method: string, params: unknown): void;
  /** Aborted when the connection closes. */
  closed: AbortSignal;
}

export type Method = (params: unknown[], session?: Session) => unknown;
export type Methods = Record<string, Method>;

export const ERROR_CODE = {
  /** What Lotus gives to any error that has no code of its own. */
  general: 1,
  reverted: 3,
  actorNotFound: 11,
  nullRound: 12,
  limitExceeded: -32005,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  parse: -32700,
} as const;

/** An error as it goes over the wire. Messages are worded as Lotus words them, since clients match on the text. */
export class RpcError extends Error {
  override readonly name = "RpcError";
  readonly code: number;
  readonly data: unknown;

  constructor(message: string, code: number = ERROR_CODE.general, data?: unknown) {
    super(message);
    this.code = code;
    this.data = data;
  }
}

/** A method whose parameters are checked before it runs. */
export function method<Params extends unknown[]>(
  schema: z.ZodType<Params>,
  run: (params: Params, session?: Session) => unknown,
): Method {
  return (params, session) => {
    const parsed = schema.safeParse(params);
    if (parsed.success) return run(parsed.data, session);
    const [issue] = parsed.error.issues;
    const problem = issue?.path.length
      ? `unmarshaling params (param ${issue.path.join(".")}): ${issue.message}`
      : `wrong param count: got ${params.length}`;
    throw new RpcError(problem, ERROR_CODE.invalidParams);
  };
}
