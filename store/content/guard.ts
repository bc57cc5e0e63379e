// The index forgets the blocks of a file that is missing, and a store that is not mounted looks as if all were.
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { withoutFence } from "../fence.ts";
import { type FileBackend, unavailable } from "./files.ts";
import { claimPlace, MARKER, matchPlace, type Place } from "./marker.ts";

/** Says that a file is missing, durable or removed only if the site's marker is there at that time. */
export async function guardFiles(db: Database, place: Place, log: Logger): Promise<FileBackend> {
  const { files } = place;
  await claimPlace(db, place);
  let claiming: Promise<void> | undefined;
  let complaint: string | undefined;
  // The setting speaks of the store as it is at the start, not of whatever may turn up in its place.
  const running = { ...place, replaces: undefined };

  async function confirm(): Promise<void> {
    try {
      if (!(await matchPlace(db, place))) {
        await (claiming ??= withoutFence(() => claimPlace(db, running)).finally(() => (claiming = undefined)));
      }
      complaint = undefined;
    } catch (cause) {
      if (!(cause instanceof HoldfastError) || cause.code !== "wrong-store") throw cause;
      if (complaint !== cause.message) log.error({ reason: describeError(cause) }, "The content store is not in place");
      complaint = cause.message;
      throw unavailable("it is not in place", cause);
    }
  }

  /** Looks twice, since the store may have been away for the first look and back for the marker's. */
  async function doubting<Found>(look: () => Promise<Found>, isWhole: (found: Found) => boolean): Promise<Found> {
    let found = await look();
    if (isWhole(found)) return found;
    await confirm();
    found = await look();
    if (!isWhole(found)) await confirm();
    return found;
  }

  return {
    newName: (extension) => files.newName(extension),
    async create(name) {
      await confirm();
      const sink = await files.create(name);
      return {
        append: (chunks) => sink.append(chunks),
        sync: () => sink.sync().then(confirm),
        close: () => sink.close(),
      };
    },
    read: (name, offset, length) =>
      doubting(
        () => files.read(name, offset, length),
        (bytes) => bytes.length === length,
      ),
    sizeOf: (name) =>
      doubting(
        () => files.sizeOf(name),
        (size) => size > 0,
      ),
    async remove(name) {
      await confirm();
      await files.remove(name);
    },
    async *list() {
      await confirm();
      for await (const file of files.list()) if (file.name !== MARKER) yield file;
      await confirm();
    },
  };
}
