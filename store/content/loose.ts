// Bytes that are not blocks yet, such as the parts of an unfinished upload, where every node can reach them.
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import type { ContentContext } from "./types.ts";
import { sealFile } from "./unsealed.ts";

/** The database's triggers know it too. They discard such a file when its part or blob lets go of it. */
const EXTENSION = "part";
const READ_BYTES = 2 * 1024 * 1024;

/** Dispose of it in any case: that removes it unless `keep` was committed. */
export interface LooseFile extends AsyncDisposable {
  name: string;
  append(bytes: Uint8Array): Promise<void>;
  sync(): Promise<void>;
  /** In the transaction that records its name, after `sync`. */
  keep(transaction: Database): Promise<void>;
}

export interface LooseFiles {
  create(): Promise<LooseFile>;
  /** Ends early if bytes are lost for good. */
  read(name: string, length: number): AsyncIterable<Uint8Array>;
  /** Removes the files that were let go of. Nobody need wait for it, and what it fails at is left to the collector. */
  sweep(): Promise<void>;
  /** Waits for the sweeps that have been asked for. */
  settled(): Promise<void>;
}

export function isLooseName(name: string): boolean {
  return name.endsWith(`.${EXTENSION}`);
}

export function looseFiles({ files, unsealed, log }: ContentContext): LooseFiles {
  let lastSweep = Promise.resolve();
  let isSweepWaiting = false;
  const warn = (error: unknown): void =>
    log.warn({ reason: describeError(error) }, "A file of an upload stays until a later garbage collection");

  return {
    async create() {
      const row = await unsealed.register(EXTENSION);
      const discard = (): Promise<void> => unsealed.discard(row).then(() => undefined, warn);
      const sink = await files.create(row.name).catch(async (error: unknown) => {
        await discard();
        throw error;
      });
      return {
        name: row.name,
        append: (bytes) => sink.append([bytes]),
        sync: () => sink.sync(),
        keep: (transaction) => sealFile(transaction, row.id),
        [Symbol.asyncDispose]: () => sink.close().then(discard, discard),
      };
    },

    async *read(name, length) {
      for (let offset = 0; offset < length; offset += READ_BYTES) {
        const wanted = Math.min(READ_BYTES, length - offset);
        const bytes = await files.read(name, offset, wanted);
        if (bytes.length < wanted) return;
        yield bytes;
      }
    },

    sweep() {
      if (isSweepWaiting) return lastSweep;
      isSweepWaiting = true;
      return (lastSweep = lastSweep.then(async () => {
        isSweepWaiting = false;
        await unsealed.removeDiscarded().catch(warn);
      }));
    },

    settled: () => lastSweep,
  };
}
