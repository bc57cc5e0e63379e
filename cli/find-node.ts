import { KEY_PREFIX } from "../client/limits.ts";
import { NodeApi } from "../client/node-api.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { GlobalOptions } from "./invocation.ts";
import { announcedNode, dataDirectory } from "./node-file.ts";

/** The node, for routes that need no token. */
export function findPublicNode(options: GlobalOptions): Promise<NodeApi> {
  const { api, token } = options;
  return api !== undefined && token === undefined ? Promise.resolve(new NodeApi({ api })) : findNode(options);
}

/** The node that the flags name. */
export async function findNode({ api, token, dir, project }: GlobalOptions): Promise<NodeApi> {
  if (api !== undefined) {
    if (!token?.trim())
      throw new HoldfastError("no-token", "--api needs --token, the node's token or a project's key.");
    return new NodeApi({ api, token: sendable(token), project });
  }
  const path = dataDirectory(dir);
  const address = await announcedNode(path).catch(() => undefined);
  // Whoever gives a project's key does not mean to act as the operator.
  const key = token?.trim().startsWith(KEY_PREFIX) && { token: sendable(token) };
  const node = address && new NodeApi({ ...address, ...key, project });
  if (node && (await isRunning(node))) return node;
  throw new HoldfastError(
    "no-node",
    `No node is running in ${path}; start one with \`holdfast dev\` or \`holdfast serve\`, or give --api and --token.`,
  );
}

/** A node that answers with an error of its own, as when its database is away, is running, and says what is wrong. */
async function isRunning(node: NodeApi): Promise<boolean> {
  try {
    await node.health();
    return true;
  } catch (error) {
    if (error instanceof HoldfastError && !["node-unreachable", "not-a-node"].includes(error.code)) throw error;
    return false;
  }
}

/** A header with a line break in it would fail with the token in the message. */
function sendable(token: string): string {
  if (!/[^!-~]/.test(token.trim())) return token.trim();
  throw new HoldfastError("invalid-token", "The token has characters that no token has.");
}
