// Talks to Curio's MK2.0 over HTTP. A cancelled call throws its signal's reason; any other failure is a HoldfastError,
// after which a proposal may have taken effect. Proposing the same deal again is safe.
import { bytesToHex, getAddress, hexToBytes, type LocalAccount, parseSignature } from "viem";
import { z } from "zod";
import { networkPrefix } from "../../chain/networks.ts";
import { delegatedAddress, type EthAddress } from "../../formats/address.ts";
import { curioAuthHash, encodeCurioAuth } from "../../formats/deals/curio-auth.ts";
import {
  DIRECT_STATUSES,
  type DirectDeal,
  type DirectStatus,
  encodeDirectDeal,
  MK20_PATH,
} from "../../formats/deals/direct.ts";
import type { DealResponse } from "../../formats/deals/messages.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { withTimeout } from "../network/dial.ts";
import type { HttpClient } from "../network/http.ts";
import { abortReason, badReply, type CallOptions, printable } from "./replies.ts";

/** Curio gives itself 10 s. */
const TIMEOUT_MS = 30_000;
const MAX_REPLY_BYTES = 256 << 10;

const statusReply = z.object({ ddo_v1: z.object({ status: z.enum(DIRECT_STATUSES), errorMsg: z.string() }) });
const productsReply = z.object({ products: z.array(z.string()).nullable() });
const contractsReply = z.object({ contracts: z.array(z.string()).nullable() });

interface Endpoint extends CallOptions {
  http: HttpClient;
  baseUrl: string;
  account: LocalAccount;
}

/**
 * Proposes a deal as `account`, which must exist on chain. `baseUrl` is one of `queryHttpEndpoints`. A deal that the
 * provider has already counts as accepted. Acceptance promises nothing: only the chain shows a replica.
 */
export async function proposeDirectDeal(
  http: HttpClient,
  baseUrl: string,
  account: LocalAccount,
  chainId: number,
  deal: DirectDeal,
  { signal }: CallOptions = {},
): Promise<DealResponse> {
  const market = { ...deal.market, address: getAddress(deal.market.address) };
  const body = encodeDirectDeal({ ...deal, market }, account.address, networkPrefix(chainId));
  const { status, text } = await send({ http, baseUrl, account, signal }, "/deal", body);
  if (status === 200) return { accepted: true, message: "" };

  // To a repeated identifier Curio answers 500 and no reason, unless another check fails by now.
  const known = await queryDirectDeal(http, baseUrl, account, deal.identifier, { signal });
  if (known && known.status !== "failed") return { accepted: true, message: "" };
  const reason = known?.error || printable(text.replace(/^Reason: /, "").trim()) || "no reason given";
  return { accepted: false, message: `${reason} (status ${status})` };
}

/** What the provider says of a deal that `account` proposed, or undefined if it has no such deal. */
export async function queryDirectDeal(
  http: HttpClient,
  baseUrl: string,
  account: LocalAccount,
  identifier: string,
  { signal }: CallOptions = {},
): Promise<{ status: DirectStatus; error: string } | undefined> {
  const reply = await read({ http, baseUrl, account, signal }, `/status/${identifier}`, statusReply);
  return reply && { status: reply.ddo_v1.status, error: printable(reply.ddo_v1.errorMsg) };
}

/** Why the provider would take no direct deal from `account` that names this market, or undefined if it may. */
export async function queryDirectObstacle(
  http: HttpClient,
  baseUrl: string,
  account: LocalAccount,
  market: EthAddress,
  { signal }: CallOptions = {},
): Promise<string | undefined> {
  const endpoint = { http, baseUrl, account, signal };
  const offered = await read(endpoint, "/products", productsReply);
  if (!offered?.products?.includes("ddo_v1")) return "The provider does not take MK2.0 deals.";
  const allowed = await read(endpoint, "/contracts", contractsReply);
  // Curio compares the two as text.
  const address = getAddress(market);
  return allowed?.contracts?.includes(address) ? undefined : `The provider has not allowed the market ${address}.`;
}

/** Undefined if the provider has no such route, or nothing there for this account. */
async function read<Reply>(endpoint: Endpoint, route: string, schema: z.ZodType<Reply>): Promise<Reply | undefined> {
  const { status, text } = await send(endpoint, route);
  if (status === 401 || status === 404) return undefined;
  if (status !== 200) throw badReply(`it has the status ${status}.`);
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    throw badReply("it is not the JSON of MK2.0.");
  }
}

async function send(endpoint: Endpoint, route: string, body?: string): Promise<{ status: number; text: string }> {
  const { http, baseUrl, account } = endpoint;
  const url = URL.parse(`${baseUrl.replace(/\/+$/, "")}${MK20_PATH}${route}`);
  if (!url) throw new HoldfastError("invalid-url", "The provider's HTTP address is not a URL.");
  const authorization = await authorize(account, body === undefined ? "GET" : "POST", url.pathname);
  const signal = withTimeout(endpoint.signal, TIMEOUT_MS);
  try {
    const response = await (body === undefined
      ? http.get(url, { headers: { authorization }, signal })
      : http.post(url, body, { headers: { authorization, "content-type": "application/json" }, signal }));
    const chunks: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of response.body) {
      if ((length += chunk.length) > MAX_REPLY_BYTES) throw badReply("it is too long.");
      chunks.push(chunk);
    }
    return { status: response.status, text: Buffer.concat(chunks).toString() };
  } catch (error) {
    throw signal.aborted ? abortReason(signal) : error;
  }
}

/** The Authorization header for a request made now. */
export async function authorize(
  account: LocalAccount,
  method: string,
  path: string,
  now = new Date(),
): Promise<string> {
  if (!account.sign) throw new HoldfastError("cannot-sign", "MK2.0 needs an account that can sign a bare hash.");
  const address = delegatedAddress(account.address);
  const signed = await account.sign({ hash: bytesToHex(curioAuthHash(address, method, path, now)) });
  const signature = Uint8Array.of(...hexToBytes(signed).subarray(0, -1), parseSignature(signed).yParity);
  return encodeCurioAuth({ address, signature });
}
