// Bitswap's messages, as protocol buffers.
import { CID } from "multiformats/cid";
import { type Reader, reader, type Writer, writer } from "protons-runtime";
import type { Block } from "../../formats/dag/block.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";

const VERSION_1_2 = "/ipfs/bitswap/1.2.0";
const VERSION_1_0 = "/ipfs/bitswap/1.0.0";
/** In order of preference. */
export const PROTOCOLS = [VERSION_1_2, "/ipfs/bitswap/1.1.0", VERSION_1_0];

/** Kubo and Helia reset a stream that carries a longer one. */
export const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;
/** Wants, blocks and presences together. */
export const MAX_MESSAGE_ITEMS = 16_384;
const MAX_CID_BYTES = 256;

export interface Entry {
  cid: CID;
  /** The higher, the sooner. */
  priority: number;
  cancel: boolean;
  type: "block" | "have";
  sendDontHave: boolean;
}

export interface Presence {
  cid: CID;
  has: boolean;
}

/** A block does not come with its CID, only with the hash function that gives it. */
export interface UnnamedBlock {
  hashCode: number;
  digestLength: number;
  bytes: Uint8Array;
}

export interface Message<AnyBlock = Block> {
  entries: Entry[];
  /** The entries replace all earlier ones. */
  full: boolean;
  blocks: AnyBlock[];
  presences: Presence[];
}

const numberTag = (field: number): number => field << 3;
const bytesTag = (field: number): number => (field << 3) | 2;

const MESSAGE = { wantlist: bytesTag(1), bareBlock: bytesTag(2), block: bytesTag(3), presence: bytesTag(4) };
const WANTLIST = { entry: bytesTag(1), full: numberTag(2) };
const ENTRY = {
  cid: bytesTag(1),
  priority: numberTag(2),
  cancel: numberTag(3),
  isHave: numberTag(4),
  sendDontHave: numberTag(5),
};
const BLOCK = { prefix: bytesTag(1), data: bytesTag(2) };
const PRESENCE = { cid: bytesTag(1), isAbsent: numberTag(2) };

const SHA2_256 = { hashCode: 0x12, digestLength: 32 };
/** Three tags, a prefix's length, and two lengths of four bytes. */
const LARGE_BLOCK_ENVELOPE = 12;

export function fitsInMessage({ cid, bytes }: Block): boolean {
  return LARGE_BLOCK_ENVELOPE + prefixOf(cid).length + bytes.length <= MAX_MESSAGE_BYTES;
}

/** With its length in front, and without what the protocol's version cannot say. */
export function encodeMessage(message: Partial<Message>, protocol: string): Uint8Array {
  const { entries = [], full = false, blocks = [], presences = [] } = message;
  const out = writer().fork();
  if (entries.length > 0 || full) {
    out.uint32(MESSAGE.wantlist).fork();
    for (const entry of entries) writeEntry(out.uint32(WANTLIST.entry).fork(), entry).ldelim();
    out.uint32(WANTLIST.full).bool(full).ldelim();
  }
  for (const { cid, bytes } of blocks) {
    if (protocol === VERSION_1_0) out.uint32(MESSAGE.bareBlock).bytes(bytes);
    else
      out
        .uint32(MESSAGE.block)
        .fork()
        .uint32(BLOCK.prefix)
        .bytes(prefixOf(cid))
        .uint32(BLOCK.data)
        .bytes(bytes)
        .ldelim();
  }
  for (const { cid, has } of protocol === VERSION_1_2 ? presences : []) {
    out.uint32(MESSAGE.presence).fork().uint32(PRESENCE.cid).bytes(cid.bytes);
    out.uint32(PRESENCE.isAbsent).bool(!has).ldelim();
  }
  return out.ldelim().finish();
}

/** Throws `malformed-message`. Its blocks are views of `bytes`. */
export function decodeMessage(bytes: Uint8Array): Message<UnnamedBlock> {
  try {
    return readMessage(bytes);
  } catch (cause) {
    throw cause instanceof HoldfastError ? cause : malformed(`cannot be read (${describeError(cause)})`);
  }
}

function readMessage(bytes: Uint8Array): Message<UnnamedBlock> {
  const message: Message<UnnamedBlock> = { entries: [], full: false, blocks: [], presences: [] };
  let items = 0;
  function add<Item>(list: Item[], item: Item): void {
    if (++items > MAX_MESSAGE_ITEMS) throw malformed(`has more than ${MAX_MESSAGE_ITEMS} items`);
    list.push(item);
  }
  const wantlist: Fields = {
    [WANTLIST.entry]: (field) => add(message.entries, readEntry(field.bytes())),
    [WANTLIST.full]: (field) => (message.full = field.bool()),
  };
  readFields(bytes, {
    [MESSAGE.wantlist]: (field) => readFields(field.bytes(), wantlist),
    [MESSAGE.bareBlock]: (field) => add(message.blocks, { ...SHA2_256, bytes: field.bytes() }),
    [MESSAGE.block]: (field) => add(message.blocks, readBlock(field.bytes())),
    [MESSAGE.presence]: (field) => add(message.presences, readPresence(field.bytes())),
  });
  return message;
}

export function malformed(problem: string): HoldfastError {
  return new HoldfastError("malformed-message", `The Bitswap message ${problem}.`);
}

function writeEntry(out: Writer, { cid, priority, cancel, type, sendDontHave }: Entry): Writer {
  out.uint32(ENTRY.cid).bytes(cid.bytes).uint32(ENTRY.priority).int32(priority);
  if (cancel) out.uint32(ENTRY.cancel).bool(true);
  if (type === "have") out.uint32(ENTRY.isHave).bool(true);
  if (sendDontHave) out.uint32(ENTRY.sendDontHave).bool(true);
  return out;
}

function prefixOf({ version, code, multihash }: CID): Uint8Array {
  return writer().uint32(version).uint64Number(code).uint64Number(multihash.code).uint32(multihash.size).finish();
}

/** By tag. */
type Fields = Record<number, ((field: Reader) => unknown) | undefined>;

function readFields(bytes: Uint8Array, fields: Fields): void {
  const input = reader(bytes);
  while (input.pos < input.len) {
    const tag = input.uint32();
    const read = fields[tag];
    if (read) read(input);
    else input.skipType(tag & 7);
  }
}

const NOTHING: Uint8Array = new Uint8Array();

function readEntry(bytes: Uint8Array): Entry {
  const entry: Omit<Entry, "cid"> = { priority: 0, cancel: false, type: "block", sendDontHave: false };
  let cid = NOTHING;
  readFields(bytes, {
    [ENTRY.cid]: (field) => (cid = field.bytes()),
    [ENTRY.priority]: (field) => (entry.priority = field.int32()),
    [ENTRY.cancel]: (field) => (entry.cancel = field.bool()),
    [ENTRY.isHave]: (field) => (entry.type = field.bool() ? "have" : "block"),
    [ENTRY.sendDontHave]: (field) => (entry.sendDontHave = field.bool()),
  });
  return { ...entry, cid: readCid(cid) };
}

function readBlock(bytes: Uint8Array): UnnamedBlock {
  let [prefix, data] = [NOTHING, NOTHING];
  readFields(bytes, {
    [BLOCK.prefix]: (field) => (prefix = field.bytes()),
    [BLOCK.data]: (field) => (data = field.bytes()),
  });
  const numbers = reader(prefix);
  // The CID's version and codec.
  numbers.skip();
  numbers.skip();
  return { hashCode: numbers.uint32(), digestLength: numbers.uint32(), bytes: data };
}

function readPresence(bytes: Uint8Array): Presence {
  let [cid, has] = [NOTHING, true];
  readFields(bytes, {
    [PRESENCE.cid]: (field) => (cid = field.bytes()),
    [PRESENCE.isAbsent]: (field) => (has = !field.bool()),
  });
  return { cid: readCid(cid), has };
}

function readCid(bytes: Uint8Array): CID {
  if (bytes.length > MAX_CID_BYTES) throw malformed(`has a CID of more than ${MAX_CID_BYTES} bytes`);
  // Copied, or each want would keep its whole message in memory.
  return CID.decode(new Uint8Array(bytes));
}
