// The checks of an MK2.0 proposal that need no chain, in Curio's order and with its codes and reasons.
import { MAX_CURIO_PIECES, MIN_CURIO_PIECES } from "../../../formats/aggregate/curio.ts";
import { MIN_DEAL_EPOCHS } from "../../../formats/deals/policy.ts";
import { urlRefusal } from "../../../oracle/network/guard.ts";
import { forbiddenHeaderIn } from "../pipeline/download.ts";
import type { ProviderSettings } from "../profiles.ts";
import { StatusError } from "../retrieval/status-error.ts";
import { commitmentIn, type DataSource, type DdoProduct, type Proposal } from "./proposal.ts";

export const CODE = {
  badProposal: 400,
  unauthorized: 401,
  unsupportedSource: 422,
  productDisabled: 424,
  invalidProduct: 425,
  refusedByMarket: 426,
  overloaded: 429,
  malformedSource: 430,
  marketVersion: 440,
  tooShort: 441,
  internal: 500,
} as const;

const MAX_URLS = 10;
const MAX_HEADERS = 10;
const MAX_URL_LENGTH = 4096;

export function refuseUnless(condition: unknown, code: number, reason: string): asserts condition {
  if (!condition) throw new StatusError(code, reason);
}

/** Gives the proposal's `ddo_v1`, or throws the refusal. `client` has signed the request. */
export function validateProposal(proposal: Proposal, client: string, settings: ProviderSettings): DdoProduct {
  refuseUnless(proposal.client, CODE.badProposal, "client is empty");
  refuseUnless(proposal.client === client, CODE.badProposal, "client in deal does not match client in auth header");
  const ddo = validateProducts(proposal, settings);
  if (proposal.data) validateData(proposal.data, settings);
  return ddo;
}

function productRule(condition: unknown, reason: string, code: number = CODE.invalidProduct): asserts condition {
  refuseUnless(condition, code, `products validation failed: ${reason}`);
}

function validateProducts({ products }: Proposal, { mk20 }: ProviderSettings): DdoProduct {
  const { ddo_v1: ddo, retrieval_v1: retrieval, pdp_v1: pdp } = products;
  if (ddo) {
    productRule(mk20, "product ddo_v1 is not enabled", CODE.productDisabled);
    validateDdo(ddo);
    productRule(retrieval, "retrieval v1 is required for ddo v1");
    productRule(!retrieval.announce_piece, "announce piece is not supported for ddo v1");
  }
  productRule(retrieval?.indexing || !retrieval?.announce_payload, "deal cannot be announced to IPNI without indexing");
  productRule(!pdp, "product pdp_v1 is not enabled", CODE.productDisabled);
  productRule(ddo, "no products defined");
  return ddo;
}

function validateDdo(ddo: DdoProduct): void {
  const { market_address: market, notification_address: receiver, notification_payload: payload } = ddo;
  productRule(ddo.provider, "provider address is not set");
  productRule((ddo.start_epoch ?? 1) > 0, "start epoch cannot be negative");
  productRule(ddo.allocation_id !== 0, "incorrect allocation id");
  const isLongEnough = ddo.allocation_id != null || ddo.duration >= MIN_DEAL_EPOCHS;
  productRule(isLongEnough, `duration must be at least ${MIN_DEAL_EPOCHS}`, CODE.tooShort);
  productRule(!market || market.startsWith("0x"), "market address must start with 0x");
  productRule(!market || /^0x[0-9a-f]{40}$/i.test(market), "invalid market address");
  productRule(receiver || payload == null, "notification payload cannot be set without notification address");
  productRule(!receiver || payload != null, "notification payload is not set");
}

const countOf = (...fields: unknown[]): number => fields.filter(Boolean).length;

function sourceCount(data: DataSource): number {
  return countOf(data.source_http, data.source_aggregate, data.source_offline, data.source_http_put);
}

function validateData(data: DataSource, settings: ProviderSettings): void {
  const { car, raw, aggregate } = data.format ?? {};
  refuseUnless(commitmentIn(data), CODE.badProposal, "invalid piece cid");
  refuseUnless(sourceCount(data) < 2, CODE.badProposal, "multiple sources defined for data source");
  refuseUnless(sourceCount(data) > 0, CODE.badProposal, "no source defined for data source");
  if (aggregate) {
    sourceRule(aggregate.type === 1, "aggregate type not supported");
    if (data.source_aggregate) validateParts(data.source_aggregate.pieces, aggregate.sub, settings);
    else validateListed(aggregate.sub);
  }
  refuseUnless(countOf(car, raw, aggregate) > 0, CODE.badProposal, "no format defined");
  refuseUnless(countOf(car, raw, aggregate) < 2, CODE.badProposal, "multiple formats defined");
  validateUrls(data, settings);
  refuseUnless(!data.source_http_put, CODE.unsupportedSource, "data source put is not enabled");
}

function sourceRule(condition: unknown, reason: string): asserts condition {
  refuseUnless(condition, CODE.malformedSource, reason);
}

/** The pieces from which the provider is to build an aggregate. */
function validateParts(pieces: DataSource[], listed: DataSource[], settings: ProviderSettings): void {
  sourceRule(pieces.length > 0, "no pieces in aggregate");
  sourceRule(pieces.length >= MIN_CURIO_PIECES, `aggregate must have at least ${MIN_CURIO_PIECES} pieces`);
  validateSubPieces(pieces);
  for (const piece of pieces) {
    const sources = countOf(piece.source_http, piece.source_offline);
    sourceRule(!piece.source_aggregate, "aggregate of aggregate is not supported");
    sourceRule(sources > 0, "no source defined for sub piece in aggregate");
    sourceRule(sources < 2, "multiple sources defined for sub piece in aggregate");
    validateUrls(piece, settings);
  }
  sourceRule(listed.length === 0, "sub pieces cannot be defined when dataSource is aggregate");
}

/** The pieces of an aggregate that the client has built. */
function validateListed(pieces: DataSource[]): void {
  sourceRule(pieces.length > 0, "no sub pieces defined under aggregate");
  validateSubPieces(pieces);
  const areBare = pieces.every((piece) => sourceCount(piece) === 0);
  sourceRule(areBare, "sub piece of pre-aggregated piece cannot have source defined");
}

function validateSubPieces(pieces: DataSource[]): void {
  sourceRule(pieces.length <= MAX_CURIO_PIECES, `aggregate support a maximum of ${MAX_CURIO_PIECES} pieces`);
  for (const piece of pieces) {
    const { car, raw, aggregate } = piece.format ?? {};
    sourceRule(commitmentIn(piece), "invalid piece cid");
    sourceRule(!aggregate, "aggregate of aggregate is not supported");
    sourceRule(car || raw, "no format defined for sub piece in aggregate");
    sourceRule(!car || !raw, "multiple formats defined for sub piece in aggregate");
  }
}

function validateUrls({ source_http: source }: DataSource, settings: ProviderSettings): void {
  if (!source) return;
  sourceRule(source.urls.length > 0, "no urls defined");
  sourceRule(source.urls.length <= MAX_URLS, `maximum ${MAX_URLS} URLs are supported per piece`);
  for (const { url, headers } of source.urls) {
    const names = Object.keys(headers ?? {});
    // A name is judged by its addresses only when it is dialled.
    const unsafe = urlRefusal(url, { allowPrivate: settings.allowPrivateAddresses, allowPublic: true });
    const forbidden = forbiddenHeaderIn(names);
    refuseUnless(url.length <= MAX_URL_LENGTH, CODE.badProposal, `invalid url: url exceeds ${MAX_URL_LENGTH} bytes`);
    refuseUnless(!unsafe, CODE.badProposal, `invalid url: ${unsafe}`);
    refuseUnless(!forbidden, CODE.badProposal, `invalid url: header "${forbidden}" is not allowed`);
    sourceRule(names.length <= MAX_HEADERS, `maximum ${MAX_HEADERS} headers are supported per piece`);
  }
}
