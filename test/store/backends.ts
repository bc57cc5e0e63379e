// Runs the same tests against every kind of content store.
import { join } from "node:path";
import { CarBlockIterator } from "@ipld/car";
import { ingestCar } from "../../oracle/pin/ingest.ts";
import { openBackend, openPlace } from "../../store/content/backend.ts";
import { MARKER } from "../../store/content/marker.ts";
import { elements, textOf } from "../../store/content/s3/xml.ts";
import { openContentStore } from "../../store/content/store.ts";
import { freshDatabase } from "../support/database.ts";
import { scratchFolder, testLog } from "../support/helpers.ts";
import { describeWithS3, startS3 } from "../support/s3.ts";
import { carOf, SHARD_SIZE, streamOf } from "./support.ts";

let starting;
export const sharedS3 = () => (starting ??= startS3());
after("stop S3", async () => (await starting)?.stop());

export const newDirectory = async () => ({
  settings: { contentStore: join(scratchFolder(), "content") },
  unlisted: async () => [],
});

export async function newBucket() {
  const s3 = await sharedS3();
  const { bucket, settings } = await s3.newStore();
  async function unlisted() {
    const listing = await (await s3.call("GET", `/${bucket}?uploads`)).text();
    return [...elements(listing, "Upload")].map((upload) => textOf(upload, "Key"));
  }
  return { bucket, settings, unlisted };
}

/** `body` gets a maker of empty places. Each has its settings, and `unlisted` for the unfinished files that no list shows. */
export function describeBackends(title, body) {
  describe(`${title} in a directory`, () => body(newDirectory, "directory"));
  describeWithS3(`${title} on S3`, () => body(newBucket, "S3"));
}

export async function writeFile(files, name, bytes) {
  const sink = await files.create(name);
  await sink.append([bytes]);
  await sink.sync();
  await sink.close();
}

export const uploadTo = (store, dag, options?) =>
  ingestCar(store, streamOf(carOf(dag)), { shardSize: SHARD_SIZE, ...options });

/** A content store with a database of its own. `raw` reaches its files behind its back. */
export async function storeOn({ settings, unlisted }) {
  const [database, dataDir] = [await freshDatabase(), scratchFolder()];
  const { db } = database;
  const { files: raw } = await openPlace(settings, dataDir);
  async function open({ changes = {}, dir = dataDir, ...options } = {} as any) {
    const files = await openBackend(db, { ...settings, ...changes }, dir, testLog);
    return openContentStore({ db, files, log: testLog, home: "first", site: changes.site, ...options });
  }
  const store = await open();
  const listed = async () => (await Array.fromAsync(raw.list())).filter(({ name }) => name !== MARKER);
  const begun = async () => [...(await listed()).map(({ name }) => name), ...(await unlisted())];
  const contents = async () =>
    Promise.all((await listed()).map(async ({ name, size }) => [name, Buffer.from(await raw.read(name, 0, size))]));
  return {
    ...{ ...database, settings, dataDir, store, raw, open, begun, contents },
    upload: (dag, options?) => uploadTo(store, dag, options),
    unsealed: () => db.selectFrom("blockFiles").selectAll().where("state", "=", "writing").execute(),
    overwrite: (name, bytes) => raw.remove(name).then(() => writeFile(raw, name, bytes)),
    /** The CIDs in all files, as another CAR reader finds them. */
    async blocksOnDisk() {
      const cids = [];
      for (const [, bytes] of await contents()) {
        for await (const { cid } of await CarBlockIterator.fromBytes(bytes)) cids.push(String(cid));
      }
      return cids.sort();
    },
    /** Every file and row that the store has. */
    async traces() {
      const tables = ["blockFiles", "blocks", "pieces", "pieceBlocks", "shards"] as const;
      const rows = await Promise.all(tables.map((table) => db.selectFrom(table).selectAll().execute()));
      return [...(await begun()), ...rows.flat()];
    },
    close: () => store.close().then(database.close),
  };
}
