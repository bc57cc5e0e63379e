import { CID } from "multiformats/cid";

// A write keeps an entry for each block. A string of one character a byte is a tenth the size of a CID object.

export function keyOf(bytes: Uint8Array): string {
  return String.fromCharCode.apply(null, bytes as unknown as number[]);
}

/** CIDs that differ only in version or codec have the same one. */
export function hashKey(cid: CID): string {
  return keyOf(cid.multihash.bytes);
}

export function bytesOfKey(key: string): Buffer {
  return Buffer.from(key, "latin1");
}

export function cidOfKey(key: string): CID {
  return CID.decode(bytesOfKey(key));
}

/** The key of the multihash inside a CID's key. */
export function multihashKey(cidKey: string): string {
  return cidKey.slice(-CID.inspectBytes(bytesOfKey(cidKey)).multihashSize);
}

export function* inBatches<T>(items: Iterable<T>, size: number): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}
