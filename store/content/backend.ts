// Opens the files of a site's content store from the settings.
import { randomUUID } from "node:crypto";
import { readdir, lstat } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { MAIN_SITE } from "../../formats/roles.ts";
import type { Database } from "../database.ts";
import { ifPresent, readTextIfPresent, writeDurably } from "../files.ts";
import { type FileBackend, folderOf, openFileDirectory } from "./files.ts";
import { guardFiles } from "./guard.ts";
import { MARKER, type Place } from "./marker.ts";
import { parseS3Address } from "./s3/address.ts";
import type { WriterOptions } from "./unsealed.ts";

export interface StoreSettings {
  /** A directory, or `s3://bucket/prefix`. Without it, `blocks` in the data directory. */
  contentStore?: string;
  /** The ID of a store that is lost for good, whose place this one takes. */
  contentStoreReplaces?: string;
  s3Endpoint?: string;
  s3Region?: string;
  s3AccessKey?: string;
  s3SecretKey?: string;
}

type NodeSettings = StoreSettings & { site?: string; databaseUrl?: string };

const DEFAULT_REGION = "us-east-1";

/** Refuses a store that is not the one which the database knows for the site, now and at every later use. */
export async function openBackend(
  db: Database,
  settings: NodeSettings,
  dataDir: string,
  log: Logger,
): Promise<FileBackend> {
  const place = await openPlace(settings, dataDir);
  if (settings.contentStore !== undefined) return guardFiles(db, place, log);
  const own = {
    home: await homeOf(dataDir),
    hasDatabase: settings.databaseUrl === undefined,
    isDeleted: () => isDeleted(place.name),
  };
  return guardFiles(db, { ...place, own }, log);
}

/** Creates nothing, and does not ask whose store it is. */
export async function openPlace(settings: NodeSettings, dataDir: string, spoolDir = dataDir): Promise<Place> {
  const { site = MAIN_SITE, contentStore, contentStoreReplaces: replaces } = settings;
  if (contentStore?.startsWith("s3://")) {
    return { site, replaces, name: contentStore, files: await openBucket(contentStore, settings, spoolDir) };
  }
  const name = resolve(contentStore ?? join(dataDir, "blocks"));
  return { site, replaces, name, files: openFileDirectory(name, { mayBeRemote: contentStore !== undefined }) };
}

/** Credentials come from the settings alone. */
async function openBucket(url: string, settings: StoreSettings, spoolDir: string): Promise<FileBackend> {
  const { s3Endpoint: endpoint, s3AccessKey: accessKeyId, s3SecretKey: secretAccessKey } = settings;
  const address = parseS3Address(url);
  if (!address || !endpoint || !accessKeyId || !secretAccessKey) {
    const message = "A content_store at s3://bucket/prefix needs s3_endpoint, s3_access_key and s3_secret_key.";
    throw new HoldfastError("invalid-argument", message);
  }
  const { openS3Bucket } = await import("./s3/backend.ts");
  const region = settings.s3Region ?? DEFAULT_REGION;
  return openS3Bucket({ ...address, endpoint, region, accessKeyId, secretAccessKey, spoolDir });
}

/** Only for the process that has the data directory's lock, since it takes earlier writers from there for dead. */
export async function writerOf({ site = MAIN_SITE }: NodeSettings, dataDir: string): Promise<WriterOptions> {
  return { site, home: await homeOf(dataDir) };
}

/** Tells a data directory from all others. */
async function homeOf(dataDir: string): Promise<string> {
  const path = join(dataDir, "home");
  const known = (await readTextIfPresent(path))?.trim();
  if (known) return known;
  const home = randomUUID();
  await writeDurably(path, `${home}\n`);
  return home;
}

/** A disk that is not mounted leaves an empty folder or a link to nowhere, and neither counts. */
async function isDeleted(dir: string): Promise<boolean> {
  if (!(await ifPresent(lstat(dir)))) return true;
  // What a crash leaves while the folder is being made anew.
  return (await ifPresent(readdir(dir)))?.join() === folderOf(MARKER);
}
