import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { CarBlockIterator } from "@ipld/car";
import * as dagCbor from "@ipld/dag-cbor";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { ingestCar } from "../../oracle/pin/ingest.ts";
import { locate } from "../../store/content/block-index.ts";
import { hashKey } from "../../store/content/keys.ts";
import { openContentStore } from "../../store/content/store.ts";
import { blockOf } from "../formats/support.ts";
import { freshDatabase } from "../support/database.ts";
import { scratchFolder, seededBytes, testLog } from "../support/helpers.ts";

export { blockOf };

export const MiB = 1024 * 1024;
export const SHARD_SIZE = 8 * MiB;
export const rawBlock = (length, seed) => blockOf(0x55, seededBytes(length, seed));
export const parentOf = (children) => blockOf(dagCbor.code, dagCbor.encode(children.map(({ cid }) => cid)));

/** A root over leaves, with its blocks in canonical order. */
export function dagOf(leaves) {
  const parent = parentOf(leaves);
  return { root: parent.cid, blocks: [...leaves, parent] };
}
export const sampleDag = (count, length, seed = "leaf") =>
  dagOf(Array.from({ length: count }, (_, index) => rawBlock(length, `${seed} ${index}`)));

export const frameOf = ({ cid, bytes }) => Buffer.concat([blockPrefix(cid, bytes.length), bytes]);
export const carOf = ({ root, blocks }) => Buffer.concat([carHeader([root ?? []].flat()), ...blocks.map(frameOf)]);
export const collect = async (chunks) => Buffer.concat(await Array.fromAsync(chunks));

export async function* streamOf(bytes) {
  for (let start = 0; start < bytes.length; start += 50_000) yield bytes.subarray(start, start + 50_000);
}

/** A content store with a database and a folder of its own. */
export async function freshStore() {
  const database = await freshDatabase();
  const dir = join(scratchFolder(), "content");
  const store = await openContentStore({ db: database.db, dir, log: testLog });
  const files = () =>
    readdirSync(dir, { recursive: true })
      .filter((name) => name.endsWith(".car"))
      .map((name) => join(dir, name));
  return {
    ...database,
    dir,
    store,
    files,
    upload: (dag, options) => ingestCar(store, streamOf(carOf(dag)), { shardSize: SHARD_SIZE, ...options }),
    /** The CIDs in all files, as another CAR reader finds them. */
    async blocksOnDisk() {
      const cids = [];
      for (const file of files()) {
        for await (const { cid } of await CarBlockIterator.fromBytes(readFileSync(file))) cids.push(String(cid));
      }
      return cids.sort();
    },
    /** Every file and row that the store has. */
    async traces() {
      const tables = ["blockFiles", "blocks", "pieces", "pieceBlocks", "shards"];
      const rows = await Promise.all(tables.map((table) => database.db.selectFrom(table).selectAll().execute()));
      return [...files(), ...rows.flat()];
    },
    close: () => store.close().then(database.close),
  };
}

/** Asks the index alone. A read would also forget a damaged block. */
export const isIndexed = async (db, cid) => (await locate(db, [hashKey(cid)])).size > 0;

export const cidsOf = (blocks) => [...new Set(blocks.map(({ cid }) => String(cid)))].sort();

/** Runs a module in a process of its own, which stays until its input ends or it is killed. */
export function runScript(script, options = {}) {
  const source = `${script}\nprocess.stdin.resume();`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", source], {
    cwd: resolve(import.meta.dirname, "../.."),
    stdio: ["pipe", "pipe", "inherit"],
    ...options,
  });
  const exited = once(child, "exit");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    child,
    exited,
    nextLine: async () => (await lines.next()).value,
    kill: () => (child.kill("SIGKILL"), exited),
  };
}
