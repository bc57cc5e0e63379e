import type { FastifyInstance } from "fastify";
import pLimit from "p-limit";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import { PUBLISHER_PATH, signHead } from "../formats/ipni/head.ts";
import type { OracleContext } from "../oracle/context.ts";
import { readAdvertisement, readHead } from "../oracle/routing/chain.ts";
import { readChunk } from "../oracle/routing/chunks.ts";

const DAG_JSON = "application/vnd.ipld.dag-json";
const IMMUTABLE = "public, max-age=29030400, immutable";
/** Anyone may ask, and making a chunk reads thousands of rows. */
const CHUNKS_AT_ONCE = 2;

/** Publishes the node's chain of advertisements, for indexes to fetch. */
export function addAdvertisementRoutes(
  server: FastifyInstance,
  { db, peerKey, settings }: Pick<OracleContext, "db" | "peerKey" | "settings">,
): void {
  if (!settings.advertise) return;
  const inTurn = pLimit(CHUNKS_AT_ONCE);

  server.get(`${PUBLISHER_PATH}/head`, async (_request, reply) => {
    const head = await readHead(db);
    void reply.header("cache-control", "no-cache");
    return head ? reply.type(DAG_JSON).send(await signHead(head.cid, peerKey)) : reply.status(204).send();
  });

  server.get<{ Params: { cid: string } }>(`${PUBLISHER_PATH}/:cid`, async (request, reply) => {
    const cid = parseCid(request.params.cid);
    const bytes = (await readAdvertisement(db, cid)) ?? (await inTurn(() => readChunk(db, cid)));
    if (!bytes)
      throw new HoldfastError("not-found", `There is no advertisement or entry chunk ${cid.toString()} here.`);
    if (bytes !== "pending") return reply.type(DAG_JSON).header("cache-control", IMMUTABLE).send(bytes);
    // After a 404 an index never asks again, and the content may yet be stored anew before its removal is published.
    const error = { code: "being-removed", message: "These entries are of content that is being removed." };
    return reply.status(503).header("retry-after", "10").send({ error });
  });
}
