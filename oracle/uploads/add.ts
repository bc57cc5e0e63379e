// What the routes that take bytes share.
import { parseCid } from "../../formats/cid.ts";
import type { ContentStore } from "../../store/content/store.ts";
import type { Submission } from "../contents/add.ts";
import { resolveTerms } from "../contents/terms.ts";
import type { OracleContext } from "../context.ts";
import { ingestCar, ingestFile, type IngestOptions, type Pinned } from "../pin/ingest.ts";
import { checkSize } from "../pin/limits.ts";
import { roomFor } from "../projects/room.ts";

/** How an upload's bytes are to be read. */
export interface Format {
  car?: boolean;
  /** A CID or `last-block`. */
  root?: string | null;
}

/** Refuses an upload by its terms and its declared length alone. */
export async function checkUpload(
  context: OracleContext,
  { caller, terms }: Pick<Submission, "caller" | "terms">,
  length: number,
): Promise<void> {
  const { shardSize } = await resolveTerms(context, caller, terms);
  const room = await roomFor(context.db, caller, context.settings.maxSize);
  if (length > room.bytes || room.bytes === 0) throw room.refusal;
  checkSize(length, { shardSize });
  await context.disk.check(length);
}

export function ingestAs(
  store: ContentStore,
  { car, root }: Format,
  bytes: AsyncIterable<Uint8Array>,
  options: Omit<IngestOptions, "root">,
): Promise<Pinned> {
  return car ? ingestCar(store, bytes, { ...options, root: parseRoot(root) }) : ingestFile(store, bytes, options);
}

export function parseRoot(root: Format["root"]): IngestOptions["root"] {
  if (root == null) return undefined;
  return root === "last-block" ? root : parseCid(root);
}
