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
    // A header with a line break in it would fail with the token in the message.
    if (/[^!-~]/.test(token.trim()))
      throw new HoldfastError("invalid-token", "The token has characters that no token has.");
    return new NodeApi({ api, token: token.trim(), project });
  }
  const path = dataDirectory(dir);
  const address = await announcedNode(path).catch(() => undefined);
  const node = address && new NodeApi({ ...address, project });
  if (node && (await node.health().catch(() => undefined))) return node;
  throw new HoldfastError(
    "no-node",
    `No node is running in ${path}; start one with \`holdfast dev\`, or give --api and --token.`,
  );
}
