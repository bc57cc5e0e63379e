import type { GarbagePass } from "../../client/garbage-schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { counted } from "../terminal.ts";

export async function gc(invocation: Invocation): Promise<void> {
  const node = await findNode(invocation);
  const pass = await node.call<GarbagePass>("POST", "/v1/garbage", { signal: invocation.signal });
  const { contents, pieces, blocks, files, bytes, heldBack } = pass;
  invocation.terminal.result(pass, [
    `Removed ${counted(contents, "failed content")}, ${counted(pieces, "piece")} and ${counted(blocks, "block")}.`,
    `Freed ${formatBytes(bytes)} from ${counted(files, "file")}.`,
    ...(heldBack === null ? [] : [heldBack]),
  ]);
}
