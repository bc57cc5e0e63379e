import assert from "node:assert/strict";
import { parseAddress, pathnameOf } from "../../../api/ipfs/address.ts";
import { parseSelection } from "../../../api/ipfs/car.ts";
import { parseAccept, wishesOf } from "../../../api/ipfs/negotiate.ts";
import { parseCursor } from "../../../api/ipfs/pages.ts";
import { firstRange } from "../../../api/range.ts";
import { readForm } from "../../../api/uploads/multipart.ts";
import { boundaryOf } from "../../../api/uploads/part-headers.ts";
import { parseMetadata, textOf } from "../../../api/uploads/tus.ts";
import { readRules } from "../../../oracle/deny/file.ts";
import { parseRule } from "../../../oracle/deny/rules.ts";
import { readResultPage } from "../../../oracle/ucan/paging.ts";
import { inChunks, join, repeat } from "../inputs.ts";
import { LEAF, MIB, PIECE_V1, V0 } from "../samples.ts";

const text = (parse, samples, check, large) => ({ isText: true, parse, samples, check, large });
const CAR_TYPE = "application/vnd.ipld.car";
const RULES = [`/ipfs/${LEAF.cid}/*`, String(V0), String(PIECE_V1), `//${"ab".repeat(32)}`, `//${V0}`];
const LIST = `version: 1\nname: a list\n---\n# why\n${RULES.join(" hint:1\r\n")}\n/ipns/a.test\n`;
const FORM = [
  ...["--edge", 'Content-Disposition: form-data; name="note"', "", "some text"],
  ...["--edge", `Content-Disposition: form-data; name=file; filename="a\\"b"; filename*=utf-8''%C3%A9`],
  ...["Content-Type: text/plain", "", "the file\r\n--edg", "--edge--", ""],
].join("\r\n");

export const http = {
  "Range headers": text(
    (header) => firstRange(header, 1000),
    ["bytes=0-499", "bytes=-20", "bytes=2000-, 990-1200"],
    (range) => assert(range === "unsatisfiable" || (range.start >= 0 && range.start < range.end && range.end <= 1000)),
    () => [join("bytes=", repeat(" ", MIB), "x")],
  ),
  "Accept headers": text(
    (header) => {
      const accepted = parseAccept(header);
      return [wishesOf(new URLSearchParams(), accepted), parseSelection(new URLSearchParams(), accepted)];
    },
    [`${CAR_TYPE}; version=1; order=dfs; dups=y, text/html;q=0.9, */*;q=0.1`],
    ([wishes]) => assert(wishes.length > 0),
  ),
  "gateway URLs": text(
    (url) => {
      const address = parseAddress("ipfs", url);
      return { address, wishes: wishesOf(address.query, []), selection: parseSelection(address.query, []) };
    },
    [`/ipfs/${V0}/a%2Fb/%C3%A9/?format=car&dag-scope=entity&entity-bytes=-5:*&car-dups=y`, "http://a.test/ipfs/b/c"],
    ({ address }) => assert.deepEqual(parseAddress("ipfs", pathnameOf(address)).path, address.path),
  ),
  "a folder's cursors": text(parseCursor, ["3", "12.0.255"], (cursor) => assert(cursor.every(Number.isSafeInteger))),
  "a space's cursors": text(
    (cursor) =>
      readResultPage(
        { cursor },
        async ({ beyond }) => [{ id: beyond[1] }],
        ({ id }) => id,
      ),
    ["1", "999999999999999"],
    ({ results }) => assert(results.every(Number.isSafeInteger)),
  ),
  "tus metadata": text(
    (header) => textOf(parseMetadata(header), "filename"),
    ["filename w6kudHh0,empty, filetype dGV4dC9wbGFpbg=="],
    (name) => assert(name.isWellFormed()),
    () => [join("a ", repeat("A", MIB), "!")],
  ),
  "multipart boundaries": text(
    boundaryOf,
    ["multipart/form-data; boundary=edge", 'multipart/form-data; a=b; boundary="e\\"dge" ;'],
    (boundary) => assert(boundary.length <= 200),
  ),
  "multipart forms": {
    samples: [FORM],
    async parse(bytes) {
      const parts = [];
      for await (const part of readForm(inChunks(Buffer.from(bytes)), "edge"))
        parts.push(part.value ?? join(...(await Array.fromAsync(part.content))));
      return parts;
    },
    large: () => [join("--edge\r\n", repeat("a: b\r\n", MIB)), repeat("\r\n--edge", MIB / 8)],
  },
  "deny rules": text(
    parseRule,
    RULES,
    ({ entry, mark }) => assert.deepEqual(parseRule(entry).mark, mark),
    () => ["//", "/ipfs/z"].map((start) => join(start, repeat("2", MIB))),
  ),
  "deny lists": {
    samples: [LIST, Buffer.from(`\ufeff${RULES[1]}\n`, "utf16le")],
    parse: (bytes) => Array.fromAsync(readRules(inChunks(bytes), { total: 0, items: [] })),
    large: () => [repeat("a", 3 * MIB), join(repeat("[", 20_000), "\n---\n")],
  },
};
