// An MK2.0 proposal as Curio's JSON decoder reads it: unknown fields are ignored, and a missing one is its zero value.
import { z } from "zod";
import { parseAddress } from "../../../formats/address.ts";
import { parseCid } from "../../../formats/cid.ts";
import { paddedSizeFor, parsePieceCid, type PieceCommitment } from "../../../formats/piece.ts";
import type { Deal, DealCodec } from "../deals.ts";
import { StatusError } from "../retrieval/status-error.ts";

function parses(parse: (text: string) => unknown): (text: string) => boolean {
  return (text) => {
    try {
      parse(text);
      return true;
    } catch {
      return false;
    }
  };
}

const listOf = <Item>(item: z.ZodType<Item>): z.ZodType<Item[]> =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
const marker = z.object({}).nullish();
const flag = z.boolean().nullish();
const address = z
  .string()
  .regex(/^[ft]/, "unknown address network")
  .refine(parses(parseAddress), "invalid address")
  .nullish();

const httpUrl = z.object({
  url: z.string().default(""),
  headers: z.record(z.string(), z.array(z.string())).nullish(),
  priority: z.int().default(0),
});

export interface DataSource {
  piece_cid?: { "/": string } | null;
  format?: { car?: object | null; raw?: object | null; aggregate?: { type: number; sub: DataSource[] } | null } | null;
  source_http?: { urls: z.infer<typeof httpUrl>[] } | null;
  source_aggregate?: { pieces: DataSource[] } | null;
  source_offline?: object | null;
  source_http_put?: object | null;
}

const dataSource: z.ZodType<DataSource> = z.lazy(() =>
  z.object({
    piece_cid: z.object({ "/": z.string().refine(parses(parseCid), "invalid cid") }).nullish(),
    format: z
      .object({
        car: marker,
        raw: marker,
        aggregate: z.object({ type: z.int().default(0), sub: listOf(dataSource) }).nullish(),
      })
      .nullish(),
    source_http: z.object({ urls: listOf(httpUrl) }).nullish(),
    source_aggregate: z.object({ pieces: listOf(dataSource) }).nullish(),
    source_offline: marker,
    source_http_put: marker,
  }),
);

const ddoProduct = z.object({
  provider: address,
  start_epoch: z.int().nullish(),
  duration: z.int().default(0),
  allocation_id: z.int().nonnegative().nullish(),
  market_address: z.string().nullish(),
  market_deal_id: z.int().nonnegative().nullish(),
  notification_address: address,
  notification_payload: z.base64().nullish(),
});

const proposal = z.object({
  identifier: z
    .string()
    .regex(/^[0-7][0-9A-HJKMNP-TV-Z]{25}$/i, "not a ULID")
    .toUpperCase(),
  client: z.string().default(""),
  data: dataSource.nullish(),
  products: z
    .object({
      ddo_v1: ddoProduct.nullish(),
      retrieval_v1: z.object({ indexing: flag, announce_payload: flag, announce_piece: flag }).nullish(),
      pdp_v1: marker,
    })
    .default({}),
});

export type Proposal = z.infer<typeof proposal>;
export type DdoProduct = z.infer<typeof ddoProduct>;

/** What is kept of a proposal that was accepted. */
export interface DirectTerms {
  identifier: string;
  client: string;
  data: DataSource;
  ddo: DdoProduct;
  indexing: boolean;
  /** Whether its blocks are announced to the index. */
  announce?: boolean;
}

export type DirectDeal = Deal<DirectTerms>;

export const DIRECT_DEALS: DealCodec<DirectTerms> = {
  nameOf: ({ identifier }) => identifier,
  keepsCopy: () => true,
  encode: (terms) => terms,
  decode: (saved) => saved as DirectTerms,
};

export function parseProposal(json: string): Proposal {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch {
    throw new StatusError(400, "the body is not JSON");
  }
  const { data, error } = proposal.safeParse(value);
  if (data) return data;
  throw new StatusError(400, `json: cannot read ${error.issues[0]?.path.join(".")}: ${error.issues[0]?.message}`);
}

/** Undefined unless the source has a v2 piece CID. Curio takes the piece's size from its payload's. */
export function commitmentIn({ piece_cid: link }: DataSource): PieceCommitment | undefined {
  if (!link || !parses((text) => parsePieceCid(parseCid(text)))(link["/"])) return undefined;
  const { root, payloadSize } = parsePieceCid(parseCid(link["/"]));
  return payloadSize ? { root, size: paddedSizeFor(payloadSize), payloadSize } : undefined;
}

/** For a source that has passed validation. */
export function pieceOf(source: DataSource): PieceCommitment {
  const piece = commitmentIn(source);
  if (!piece) throw new StatusError(400, "invalid piece cid");
  return piece;
}

/** The pieces of an aggregate, whoever builds it. */
export function subPiecesOf({ format, source_aggregate: parts }: DataSource): DataSource[] {
  return format?.aggregate ? (parts?.pieces ?? format.aggregate.sub) : [];
}
