import type { IncomingMessage, ServerResponse } from "node:http";
import { isAddressEqual, recoverAddress } from "viem";
import { ethAddressOf, formatAddress } from "../../../formats/address.ts";
import { curioAuthHash, decodeCurioAuth } from "../../../formats/deals/curio-auth.ts";
import { type DirectStatus, MK20_PATH } from "../../../formats/deals/direct.ts";
import type { ProviderContext } from "../context.ts";
import type { DealStage } from "../deals.ts";
import { StatusError } from "../retrieval/status-error.ts";
import { takeDirectDeal } from "./acceptance.ts";
import { type DirectDeal, parseProposal } from "./proposal.ts";
import { CODE, refuseUnless } from "./validation.ts";

const MAX_BODY_BYTES = 1 << 20;
const MINUTE_MS = 60_000;

const STATUSES: Record<DealStage, DirectStatus> = {
  accepted: "processing",
  transferred: "processing",
  publishing: "sealing",
  published: "sealing",
  sealed: "complete",
  terminated: "complete",
  failed: "failed",
};

export type DirectRoutes = (path: string, request: IncomingMessage, response: ServerResponse) => Promise<void>;

/** Everything under `/market/mk20`. An accepted deal is on disk before the answer goes out. */
export function directRoutes(context: ProviderContext, onAccepted: (deal: DirectDeal) => void): DirectRoutes {
  const { settings, state, directDeals, log } = context;
  const lists = new Map<string, () => object>([
    ["GET /products", () => ({ products: settings.mk20 ? ["ddo_v1", "retrieval_v1"] : ["retrieval_v1"] })],
    ["GET /sources", () => ({ sources: ["http", "aggregate", "offline"] })],
    // Go writes an empty list as null.
    ["GET /contracts", () => ({ contracts: state.markets.length > 0 ? state.markets : null })],
  ]);

  async function propose(request: IncomingMessage, response: ServerResponse, client: string): Promise<void> {
    refuseUnless(request.headers["content-type"] === "application/json", CODE.badProposal, "invalid content type");
    const proposal = parseProposal(await readBody(request));
    const refusal = await takeDirectDeal(context, proposal, client).then(onAccepted, (error: unknown) => {
      if (error instanceof StatusError) return error;
      log.debug({ err: error }, "The node or the market contract failed");
      return new StatusError(CODE.internal, "Server Internal Error");
    });
    const verdict = refusal ? "Refused a deal" : "Accepted a deal";
    log.info({ deal: proposal.identifier, refusal: refusal?.message }, verdict);
    response.writeHead(refusal?.status ?? 200).end(`Reason: ${refusal?.message ?? ""}`);
  }

  function statusOf(identifier: string, client: string): object {
    const deal = directDeals.get(identifier);
    refuseUnless(deal?.params.client === client, CODE.unauthorized, "Unauthorized");
    return { ddo_v1: { status: STATUSES[deal.stage], errorMsg: deal.error ?? "" } };
  }

  return async (path, request, response) => {
    const route = `${request.method} ${path.slice(MK20_PATH.length)}`;
    const identifier = /^GET \/status\/([^/]+)$/.exec(route)?.[1];
    const list = lists.get(route);
    refuseUnless(identifier ?? list ?? route === "POST /deal", 404, "404 page not found");
    const client = await authenticate(request, path);
    const answer = identifier === undefined ? list?.() : statusOf(identifier, client);
    if (!answer) return propose(request, response, client);
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(answer));
  };
}

/** The client's address as Curio prints it. The local network has no f1 or f3 accounts, so only f410 keys pass. */
async function authenticate({ headers, method = "" }: IncomingMessage, path: string): Promise<string> {
  refuseUnless(headers.authorization, CODE.unauthorized, "Missing Authorization header");
  const auth = decodeCurioAuth(headers.authorization);
  const claimed = auth && ethAddressOf(auth.address);
  // Filecoin's recovery ID is 0 or 1; Ethereum's 27 and 28 are refused.
  if (auth && claimed && (auth.signature.at(-1) ?? 0) < 2) {
    for (const drift of [0, -MINUTE_MS, MINUTE_MS]) {
      const hash = curioAuthHash(auth.address, method, path, new Date(Date.now() + drift));
      const signer = await recoverAddress({ hash, signature: auth.signature }).catch(() => undefined);
      if (signer && isAddressEqual(signer, claimed)) return formatAddress(auth.address, "t");
    }
  }
  throw new StatusError(CODE.unauthorized, "Unauthorized");
}

async function readBody(request: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;
  // Read to its end even when it is too long, so that the refusal reaches the client.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    if ((length += chunk.length) <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  refuseUnless(length <= MAX_BODY_BYTES, CODE.badProposal, "the request body is too large");
  return Buffer.concat(chunks).toString();
}
