// What the code for each format is given, and what it gives back.
import type { MIMEType } from "node:util";
import type { Span } from "../../formats/select/file.ts";
import type { Resolved } from "../../formats/select/resolve.ts";
import { contentDisposition } from "../attachment.ts";
import type { Address } from "./address.ts";
import type { BlockSource } from "./source.ts";

export type Headers = Record<string, string | number>;
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** A request whose path has been followed. */
export interface Asked extends Resolved {
  address: Address;
  accepted: MIMEType[];
  source: BlockSource;
}

/** One format of some content. Nothing more is read until `headers` or `body` is called. */
export interface Representation {
  etag: string;
  /** A page of the gateway's own, which another release may write differently. */
  isGenerated?: boolean;
  /** Known for whatever can be read by range. */
  length?: number;
  /** Query parameters that name it, for caches. */
  parameters?: Record<string, string>;
  headers(span: Span): Headers | Promise<Headers>;
  body(span: Span): Chunks;
}

export interface Answer {
  status: number;
  headers: Headers;
  body?: Chunks;
}

const MAX_NAME_LENGTH = 255;

/** `?filename=` replaces the name, and `?download=true` makes anything an attachment. */
export function dispositionOf({ query }: Address, kind: "attachment" | "inline", name: string): Headers {
  const isSaved = query.get("download")?.toLowerCase() === "true";
  const chosen = (query.get("filename") || name).slice(-MAX_NAME_LENGTH);
  return { "content-disposition": contentDisposition(isSaved ? "attachment" : kind, chosen) };
}
