import assert from "node:assert/strict";
import { base16 } from "multiformats/bases/base16";
import { base36 } from "multiformats/bases/base36";
import { base58btc } from "multiformats/bases/base58";
import { base64url } from "multiformats/bases/base64";
import { CID } from "multiformats/cid";
import { parseEther } from "viem";
import { formatAddress, parseActorId, parseAddress, parseWallet } from "../../../formats/address.ts";
import { decodeCid, parseCid } from "../../../formats/cid.ts";
import { parseContentRef } from "../../../formats/content-ref.ts";
import { parseCountries } from "../../../formats/country.ts";
import { parseTagName } from "../../../formats/tag-name.ts";
import { formatFil, parseBytes, parseEpochs, parseFil, parseMillis } from "../../../formats/units.ts";
import { parsePath } from "../../../formats/unixfs/path.ts";
import { parseFailureId } from "../../../oracle/failures/kind.ts";
import { join, repeat } from "../inputs.ts";
import { CIDS, LEAF, longV0, MIB, PROPOSAL, rootOf } from "../samples.ts";

const text = (parse, samples, check, large) => ({ isText: true, parse, samples, check, large });
const long = (...parts) => parts.map((part) => repeat(part, MIB));
const isCount = (value) => assert(Number.isSafeInteger(value) && value >= 0);
const longNumbers = () => [...long("9", "1.1s", "1.000001h "), join("1", repeat(" ", MIB), "!")];

/** CIDs are stored as text, so the text must name the same CID, here and to others. */
function survivesPrinting(cid) {
  assert.deepEqual(parseCid(cid.toString()).bytes, cid.bytes);
  assert.deepEqual(CID.parse(cid.toString()).bytes, cid.bytes);
}

const ADDRESSES = [PROPOSAL.client, PROPOSAL.provider, Uint8Array.of(1, ...rootOf(1).subarray(0, 20))];
const WALLETS = ["f01000", "t09007199254740991", `0x${"ab".repeat(20)}`, `0xff${"0".repeat(35)}3e8`];

export const names = {
  "CIDs as text": text(
    parseCid,
    [
      ...CIDS.map(String),
      ...[base16, base36, base58btc, base64url].map((base) => `ipfs://${base.encode(LEAF.cid.bytes)}`),
    ],
    survivesPrinting,
    () => [...long("z", "k", "Qm", "/")],
  ),
  "CIDs as bytes": {
    samples: [...CIDS.map(({ bytes }) => bytes), join([0], LEAF.cid.bytes), String(LEAF.cid)],
    parse: decodeCid,
    check: survivesPrinting,
    large: () => [longV0(MIB)],
  },
  "content references": text(parseContentRef, ["12", "999999999999999", String(LEAF.cid)]),
  "addresses as text": text(
    parseAddress,
    [...ADDRESSES.map((bytes) => formatAddress(bytes)), ...WALLETS],
    (bytes) => assert.deepEqual(parseAddress(formatAddress(bytes)), bytes),
    () => ["f0", "f1", "f410f", "0x"].map((start) => join(start, repeat("2", MIB))),
  ),
  "addresses as bytes": {
    samples: ADDRESSES,
    parse: formatAddress,
    check: (printed, bytes) => assert.deepEqual(parseAddress(printed), bytes),
  },
  wallets: text(parseWallet, WALLETS, (wallet) => assert.match(wallet, /^0x[\da-f]{40}$/)),
  "actor IDs": text(parseActorId, ["f01000", "9007199254740991"], isCount),
  "amounts of FIL": text(
    parseFil,
    ["0.5", "1234.000000000000000001", "12 nanoFIL", "7 attoFIL"],
    (amount, given) => {
      assert.equal(parseFil(formatFil(amount)), amount);
      if (/^[\d.]+$/.test(given)) assert.equal(amount, parseEther(given));
    },
    longNumbers,
  ),
  sizes: text(parseBytes, ["512", "10MB", "1.5 GiB", "7 PiB"], isCount, longNumbers),
  epochs: text(parseEpochs, ["2880", "180d", "1y 6mo", "1.5 hours"], isCount, longNumbers),
  milliseconds: text(parseMillis, ["500", "2m30s", "0.25h"], isCount, longNumbers),
  countries: text(parseCountries, ["de", "fr, DE,gb"], (codes) => assert.match(codes.join(""), /^([A-Z]{2})+$/)),
  tags: text(parseTagName, ["photos", " cafe\u0301 ", "..."], (name) => assert.equal(parseTagName(name), name)),
  paths: text(
    parsePath,
    ["/a/b.txt", "a/./é//...", "/"],
    (path) => assert(path.every((step) => !/^\.{0,2}$|[/\0]/.test(step))),
    () => long("/", "a/"),
  ),
  "failure IDs": text(
    parseFailureId,
    ["content-12", "task-deal-7"],
    ({ subject }) => isCount(subject),
    () => long("a-"),
  ),
};
