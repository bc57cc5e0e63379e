// The commands' uploads, which go to the cluster's nearest node.
import { stat } from "node:fs/promises";
import { type Delivery, Nearest } from "../client/nearest.ts";
import type { NodeApi } from "../client/node-api.ts";
import { type Committed, uploadContent } from "../client/upload.ts";
import { createPieceHasher } from "../formats/node/commp.ts";
import type { Invocation } from "./invocation.ts";
import { openCar, openPath } from "./sources.ts";

export function toNearest<Result>(
  { terminal, signal, nearest }: Invocation,
  home: NodeApi,
  delivery: Delivery<Result>,
): Promise<Result> {
  return new Nearest(home.api, {
    isOff: nearest === false,
    onDetour({ site, api, latencyMs }, configured) {
      const times = `${Math.ceil(latencyMs)} ms away, against ${Math.ceil(configured.latencyMs)} ms`;
      terminal.note(`Uploading to site ${site} at ${api}: ${times}.`);
    },
    onFailure: ({ site }, { message }) => terminal.note(`Giving up on site ${site}. ${message}`),
  }).upload(home, { ...delivery, signal });
}

/** Puts a file, folder or CAR in the cluster, to wait for a request, a bounty or a proposal. */
export async function uploadSource(
  invocation: Invocation,
  home: NodeApi,
  path: string,
  { car, hidden, shardSize }: { car?: boolean; hidden?: boolean; shardSize: number },
): Promise<Committed> {
  const settings = { shardSize, createHasher: createPieceHasher, signal: invocation.signal };
  const found = await stat(path).catch(() => undefined);
  return toNearest(invocation, home, {
    // A CAR may come through a pipe.
    isOneShot: !found?.isFile() && !found?.isDirectory(),
    async send(node, { mayArrive }) {
      await using source = car ? await openCar(invocation, path) : await openPath(invocation, path, hidden);
      return await uploadContent(node, source, settings, mayArrive);
    },
  });
}
