import { type FileBackend, folderOf, randomName } from "../files.ts";
import type { S3Address } from "./address.ts";
import { S3Client, type S3Options } from "./client.ts";
import { listObjects, readRange, removeObject, sizeOfObject } from "./objects.ts";
import { Spool } from "./spool.ts";
import { ObjectUpload } from "./upload.ts";

/** Keeps files under the keys that are their paths in a directory, so that any tool can copy a store either way. */
export function openS3Bucket({
  prefix,
  spoolDir,
  ...options
}: S3Options & S3Address & { spoolDir: string }): FileBackend {
  const client = new S3Client(options);
  const keyOf = (name: string): string => `${prefix}${folderOf(name)}/${name}`;
  const spools = new Map<string, Spool>();

  return {
    newName: randomName,

    async create(name) {
      const spool = await Spool.open(spoolDir);
      spools.set(name, spool);
      return new ObjectUpload(client, keyOf(name), spool, () => spools.delete(name));
    },

    async read(name, offset, length) {
      if (length === 0) return new Uint8Array();
      return (
        spools.get(name)?.read(offset, length) ?? (await readRange(client, keyOf(name), offset, offset + length)).bytes
      );
    },

    sizeOf: async (name) => spools.get(name)?.size ?? sizeOfObject(client, keyOf(name)),

    remove: (name) => removeObject(client, keyOf(name)),

    async *list() {
      for await (const object of listObjects(client, prefix)) {
        const name = object.name.slice(object.name.lastIndexOf("/") + 1);
        if (keyOf(name) === object.name) yield { ...object, name };
      }
    },
  };
}
