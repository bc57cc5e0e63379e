// The files of unfinished uploads. They rest in the content store if other nodes may need them, and else in a folder.
import { unavailable } from "../../store/content/files.ts";
import { isLooseName, type LooseFile } from "../../store/content/loose.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import * as local from "./local-files.ts";

/** With a store of its own at each of several sites, a node is not alone either. */
export async function sharesUploads({ db, settings }: OracleContext): Promise<boolean> {
  if (settings.contentStore !== undefined) return true;
  return (await db.selectFrom("contentStores").select("site").offset(1).limit(1).executeTakeFirst()) !== undefined;
}

export async function makeFolder(context: OracleContext, id: string): Promise<void> {
  if (!(await sharesUploads(context))) await local.makeFolder(context, id);
}

/** Once the upload's parts have no rows. */
export function removeFolder(context: OracleContext, id: string): Promise<void> {
  void context.store.loose.sweep();
  return local.removeFolder(context, id);
}

/** Once no row names it. */
export async function removePart(context: OracleContext, id: string, file: string): Promise<void> {
  if (isLooseName(file)) void context.store.loose.sweep();
  else await local.removePart(context, id, file);
}

export async function* readPart(
  context: OracleContext,
  id: string,
  { file, length }: { file: string; length: number },
): AsyncIterable<Uint8Array> {
  const isLoose = isLooseName(file);
  let read = 0;
  for await (const bytes of isLoose ? context.store.loose.read(file, length) : local.readPart(context, id, file)) {
    read += bytes.length;
    yield bytes;
  }
  if (read === length) return;
  // The node that has the folder moves its files to the store when it starts.
  if (!isLoose && (await sharesUploads(context))) throw unavailable("a part of the upload is still on another node");
  throw local.lost();
}

/** Only the request that made it ever writes to it. Dispose of it in any case: that removes it unless it is kept. */
export class PartFile implements AsyncDisposable {
  readonly name: string;
  readonly openedAt = Date.now();
  length = 0;
  readonly #file: LooseFile;

  private constructor(file: LooseFile) {
    this.name = file.name;
    this.#file = file;
  }

  static async create(context: OracleContext, id: string): Promise<PartFile> {
    return new PartFile(
      await ((await sharesUploads(context)) ? context.store.loose.create() : local.createPart(context, id)),
    );
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.#file.append(bytes);
    this.length += bytes.length;
  }

  /** When this resolves, the part would outlast a power cut. */
  sync(): Promise<void> {
    return this.#file.sync();
  }

  /** Last in the transaction that records its name. */
  keep(trx: Database): Promise<void> {
    return this.#file.keep(trx);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#file[Symbol.asyncDispose]();
  }
}
