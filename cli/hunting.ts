// Wires hunters together: each one's folder and the server from which its provider downloads.
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { createPieceServer } from "../api/pieces.ts";
import { unpaddedSize } from "../formats/piece.ts";
import type { HunterOptions, HuntSettings } from "../oracle/hunt/context.ts";
import { Notes } from "../oracle/hunt/notes.ts";
import { PieceFolder } from "../oracle/hunt/pieces.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";
import { LOOPBACK, portFailure } from "./ports.ts";
import type { Settings } from "./settings.ts";

export interface HunterSetup extends Omit<HunterOptions, "pieces" | "notes" | "url"> {
  /** This hunter's own. */
  dir: string;
  /** 0 takes the last run's if it is free, since the provider may still be downloading from it. */
  port: number;
  /** The address to listen at, and the URL that leads the provider there. Both default to loopback. */
  listen?: string;
  url?: string;
}

export function localHuntSettings({ pollMs, startDelay, publishTimeoutMs }: Settings): HuntSettings {
  // Fewer than the blocks that the local chain mines after any message, so that no change goes unseen.
  return { pollMs, startDelay, publishTimeoutMs, probeEpochs: 10 };
}

export async function openHunter(parts: AsyncDisposableStack, setup: HunterSetup): Promise<HunterOptions> {
  const { dir, port, listen: host = LOOPBACK, url, ...hunter } = setup;
  const pieces = await PieceFolder.open(join(dir, "pieces"));
  const notes = await Notes.open(join(dir, "deals"));
  const server = createPieceServer(hunter.log, async (cid) => {
    const piece = await pieces.find(cid);
    if (!piece) return undefined;
    return { length: unpaddedSize(piece.size), read: (range, signal) => pieces.read(piece, range, signal) };
  });
  parts.defer(() => server.close());

  const portFile = join(dir, "port");
  const last = Number(await readTextIfPresent(portFile)) || 0;
  const own = await server
    .listen({ host, port: port || last })
    .catch((error: unknown) => (port === 0 ? server.listen({ host, port }) : Promise.reject(portFailure(port, error))));
  const taken = (server.server.address() as AddressInfo).port;
  if (taken !== last) await writeDurably(portFile, String(taken));
  return { ...hunter, pieces, notes, url: url ?? own };
}
