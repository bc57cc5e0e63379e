// The package's entry in Node: the same names, with native hashing and streamed uploads.
import { createHash } from "node:crypto";
import { createPortableHasher } from "../../formats/commp/hasher.ts";
import { fastestHashPairs } from "../../formats/node/hash-pairs.ts";
import type * as Entry from "../index.ts";
import { connect as connectOn } from "../sdk/connect.ts";
import * as packing from "../sdk/pack.ts";
import type { Platform } from "../sdk/platform.ts";

export * from "../index.ts";

const NODE: Platform = {
  // On the calling thread, because a server's bundler would leave a worker's file behind.
  createHasher: () => createPortableHasher(fastestHashPairs()),
  sha256: (bytes) => createHash("sha256").update(bytes).digest(),
  streamsRequests: true,
};

export const connect: typeof Entry.connect = (options) => connectOn(NODE, options);
export const pack: typeof Entry.pack = (content, options) => packing.pack(NODE, content, options);
export const packCar: typeof Entry.packCar = (content, options) => packing.packCar(NODE, content, options);
export const commp: typeof Entry.commp = (data, options) => packing.commp(NODE, data, options);
