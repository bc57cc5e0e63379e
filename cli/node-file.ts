// How commands find the node that runs in a data directory.
import { rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import type { NodeAddress } from "../client/node-api.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";

const NAME = "node.json";

export function dataDirectory(given: string | undefined): string {
  return resolve(given ?? join(homedir(), ".holdfast"));
}

export function announceNode(dir: string, address: NodeAddress): Promise<void> {
  return writeDurably(join(dir, NAME), `${JSON.stringify(address)}\n`);
}

export function withdrawNode(dir: string): Promise<void> {
  return rm(join(dir, NAME), { force: true });
}

/** The file outlives a node that was killed, so an answer does not prove that one is running. */
export async function announcedNode(dir: string): Promise<Required<NodeAddress> | undefined> {
  const text = await readTextIfPresent(join(dir, NAME));
  return text === undefined ? undefined : (JSON.parse(text) as Required<NodeAddress>);
}
