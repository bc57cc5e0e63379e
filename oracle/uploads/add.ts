// Adds uploaded content, within what the unfinished resumable uploads have left of the room.
import { parseCid } from "../../formats/cid.ts";
import type { ContentStore } from "../../store/content/store.ts";
import { addContent, type Submission } from "../contents/add.ts";
import { type Pin, pinWithin } from "../contents/pinned.ts";
import type { Content } from "../contents/records.ts";
import { resolveTerms } from "../contents/terms.ts";
import type { OracleContext } from "../context.ts";
import { ingestCar, ingestFile, type IngestOptions, type Pinned } from "../pin/ingest.ts";
import { checkSize } from "../pin/limits.ts";
import type { Room } from "../projects/room.ts";
import { unreservedRoom } from "./room.ts";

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
  const room = await unreservedRoom(context.db, caller, context.settings.maxSize);
  if (length > room.bytes || room.bytes === 0) throw room.refusal;
  checkSize(length, { shardSize });
}

/** `addContent`, for all but the resumable uploads, which have their room already. */
export function addUpload(context: OracleContext, submission: Submission, pin: Pin): Promise<Content> {
  const room = (): Promise<Room> => unreservedRoom(context.db, submission.caller, context.settings.maxSize);
  return addContent(context, submission, (outer) =>
    pinWithin(room, outer.shardSize, ({ maxBytes, approve }) =>
      pin({ ...outer, maxBytes, approve: (pieces) => approve(pieces).then(() => outer.approve(pieces)) }),
    ),
  );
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
