import assert from "node:assert/strict";
import { CarBufferReader } from "@ipld/car/buffer-reader";
import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import * as dagPb from "@ipld/dag-pb";
import { UnixFS } from "ipfs-unixfs";
import { CID } from "multiformats/cid";
import { readCar } from "../../../formats/car/read.ts";
import { blockPrefix, carHeader } from "../../../formats/car/write.ts";
import { blockLinks, checkVerifiable, MAX_BLOCK_SIZE } from "../../../formats/dag/block.ts";
import { CidSet } from "../../../formats/dag/cid-set.ts";
import { HoldfastError } from "../../../formats/errors.ts";
import { readSpan, sizeOfFile } from "../../../formats/select/file.ts";
import { listFolder } from "../../../formats/select/folder.ts";
import { decodeDocument } from "../../../formats/select/resolve.ts";
import { linkNames } from "../../../formats/unixfs/link-names.ts";
import { decodeUnixfs } from "../../../formats/unixfs/load.ts";
import { readNode } from "../../../formats/unixfs/read.ts";
import { CBOR, hex, inChunks, join, JSON_TEXT, repeat } from "../inputs.ts";
import {
  blockOf,
  cborLink,
  DAG_CBOR,
  DAG_JSON,
  DAG_PB,
  framed,
  INLINE,
  LEAF,
  longV0,
  MIB,
  pbLink,
  V0,
} from "../samples.ts";

const node = (fields, links = []) =>
  blockOf(DAG_PB, dagPb.encode({ Data: new UnixFS(fields).marshal(), Links: links }));
const linkTo = ({ cid }, Name = "") => ({ Hash: cid, Name, Tsize: 10 });
const shard = (links) => node({ type: "hamt-sharded-directory", fanout: 256n, hashType: 0x22n }, links);

const FILE = node({ type: "file", data: hex("0102"), blockSizes: [10n, 10n] }, [linkTo(LEAF), linkTo(LEAF)]);
const SHARD = shard([linkTo(LEAF, "0Ainner")]);
const NODES = [
  ...[FILE, SHARD, shard([linkTo(SHARD, "01"), linkTo(FILE, "FFouter")])],
  node({ type: "file", blockSizes: [22n], mode: 0o600, mtime: { secs: 5n, nsecs: 6 } }, [linkTo(FILE)]),
  node({ type: "directory" }, [linkTo(FILE, "a.txt"), linkTo(LEAF, "é")]),
  node({ type: "symlink", data: Buffer.from("../a") }),
];
const DOCUMENT = { b: [LEAF.cid, { 1: V0 }, -1.5, null], a: INLINE, "/x": hex("00ff"), text: "é", big: 2n ** 60n };

async function getBlock(cid) {
  const block = [LEAF, ...NODES].find((each) => each.cid.equals(cid));
  if (!block) throw new HoldfastError("not-found", `There is no block ${cid}.`);
  return block.bytes;
}

const carOf = (roots, held) =>
  join(carHeader(roots), ...held.flatMap(({ cid, bytes }) => [blockPrefix(cid, bytes.length), bytes]));
const CAR = carOf([FILE.cid], [FILE, LEAF, { cid: INLINE, bytes: INLINE.multihash.digest }]);

function wrapped(car) {
  const header = Buffer.alloc(40);
  header.writeBigUInt64LE(56n, 16);
  header.writeBigUInt64LE(BigInt(car.length), 24);
  return join(framed(dagCbor.encode({ version: 2 })), header, Buffer.alloc(5), car, "an index");
}

/** The library is stricter about headers and padding, so it has no opinion on some files that we read. */
function readByLibrary(bytes) {
  try {
    return CarBufferReader.fromBytes(bytes);
  } catch {
    return undefined;
  }
}

const linksIn = (value) =>
  value instanceof CID
    ? [value]
    : value && typeof value === "object" && !ArrayBuffer.isView(value)
      ? Object.values(value).flatMap(linksIn)
      : [];
// A CID remembers the text that it was read from.
const spelt = (cids) => cids.map(({ bytes }) => String(CID.decode(bytes))).sort();

/** Only an overlong CID is a reason to refuse what a binary codec takes. */
function linksOrRefusal(codec, bytes) {
  try {
    return blockLinks(blockOf(codec.code, bytes));
  } catch (error) {
    if (codec !== dagJson && error.cause?.code !== "invalid-cid") assert.throws(() => codec.decode(bytes));
    throw error;
  }
}

const linksTarget = (codec, samples, format, large) => ({
  ...{ samples, format, large },
  parse(bytes) {
    const links = linksOrRefusal(codec, bytes);
    // What a walk does with each.
    const seen = new CidSet();
    for (const link of links) {
      checkVerifiable(link);
      seen.add(link);
    }
    return links;
  },
  check: (links, bytes) => assert.deepEqual(spelt(links), spelt(linksIn(codec.decode(bytes)))),
});

const LONG_CIDS = () => [longV0(MIB), join(hex("015500"), framed(repeat([7], MIB)))];
const largeCbor = () => [
  ...LONG_CIDS().map(cborLink),
  repeat([0x81], MIB),
  join(hex("9a00040000"), repeat([0xa0], 2 ** 18)),
];
const largeJson = () => [...["z", "Qm", "k"].map((base) => `{"/":"${base}${"2".repeat(MIB)}"}`), repeat("[", MIB)];
const largePb = () => LONG_CIDS().map((cid) => join(pbLink(cid), hex("0a040802200a")));

const documentTarget = (code, samples, large) => ({
  ...{ samples, large },
  parse: (bytes) => ({ links: spelt(linksIn(decodeDocument(blockOf(code, bytes)))) }),
});

export const blocks = {
  "CAR files": {
    samples: [CAR, wrapped(CAR), join(CAR, Buffer.alloc(40)), carOf([], []), carOf([V0, LEAF.cid], [LEAF])],
    reserves: MAX_BLOCK_SIZE,
    async parse(bytes) {
      const car = await readCar(inChunks(bytes));
      return { roots: spelt(car.roots), held: await Array.fromAsync(car.blocks) };
    },
    check({ roots, held }, bytes) {
      const theirs = readByLibrary(bytes);
      if (!theirs) return;
      const listed = (all) => all.map((block) => `${block.cid} ${Buffer.from(block.bytes).toString("hex")}`);
      assert.deepEqual([roots, listed(held)], [spelt(theirs.getRoots()), listed(theirs.blocks())]);
    },
    large: () => [
      ...LONG_CIDS().map((cid) => join(carHeader([]), framed(cid))),
      framed(hex("a265726f6f747381"), cborLink(longV0(MIB - 100)), hex("6776657273696f6e01")),
      framed(repeat(hex("a160"), MIB)),
    ],
  },
  "links in DAG-PB": linksTarget(
    dagPb,
    NODES.map(({ bytes }) => bytes),
    undefined,
    largePb,
  ),
  "links in DAG-CBOR": linksTarget(dagCbor, [dagCbor.encode(DOCUMENT)], CBOR, largeCbor),
  "links in DAG-JSON": linksTarget(dagJson, [dagJson.encode(DOCUMENT)], JSON_TEXT, largeJson),
  "DAG-CBOR documents": documentTarget(DAG_CBOR, [dagCbor.encode(DOCUMENT)], largeCbor),
  "DAG-JSON documents": documentTarget(DAG_JSON, [dagJson.encode(DOCUMENT)], largeJson),
  "UnixFS, read whole": {
    samples: NODES.map(({ bytes }) => bytes),
    async parse(bytes) {
      const { cid } = blockOf(DAG_PB, bytes);
      const read = await readNode(cid, async (wanted) => (wanted.equals(cid) ? bytes : getBlock(wanted)));
      return { ...read, parts: await Array.fromAsync(read.content?.() ?? read.entries?.() ?? []) };
    },
    check({ type, size, parts }, bytes) {
      if (type === "file") assert.equal(join(...parts).length, size);
      if (type === "directory") assert(parts.every(({ name }) => !/^\.{0,2}$|[/\0]/.test(name)));
      assert.equal(linkNames(bytes).length, dagPb.decode(bytes).Links.length);
    },
    large: largePb,
  },
  "UnixFS, read in ranges and pages": {
    samples: NODES.slice(0, -1).map(({ bytes }) => bytes),
    async parse(bytes) {
      const root = decodeUnixfs(blockOf(DAG_PB, bytes));
      if (root.unixfs.isDirectory()) return { entries: await Array.fromAsync(listFolder(root, [0], getBlock)) };
      const span = { start: Math.min(1, sizeOfFile(root)), end: Math.min(15, sizeOfFile(root)) };
      return { span, read: join(...(await Array.fromAsync(readSpan(root, span, getBlock)))) };
    },
    check: ({ span, read }) => span && assert.equal(read.length, span.end - span.start),
    large: largePb,
  },
};
