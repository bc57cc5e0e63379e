// Gets the node's own copy of an aggregate, or of some content, back from the providers that have it.
import type { CID } from "multiformats/cid";
import { unlessAborted } from "../../formats/abort.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { keyOf } from "../../store/content/keys.ts";
import { reclaimPieces } from "../../store/content/offload.ts";
import type { ContentStore, StoredPiece } from "../../store/content/store.ts";
import type { OracleContext } from "../context.ts";
import { bestFirst, downloadPiece } from "../offload/download.ts";
import { retrieveBlocksOf } from "../offload/read.ts";
import { surveyContent } from "../offload/survey.ts";
import { holdingsOf } from "../retrieve/records.ts";
import { type Retriever, startRetriever } from "../retrieve/shard.ts";
import { providerPolicy } from "../settings.ts";

export interface RefillOptions {
  signal: AbortSignal;
  onBytes?: (count: number) => void;
}

const UNOBTAINABLE = ["not-found", "retrieval-failed", "denied", "damaged-copy"];

/** By piece. A repair and a rescue often want the same one at the same time. */
const underWay = new WeakMap<ContentStore, Map<number, Promise<unknown>>>();

/**
 * Reads every piece of an aggregate, since a provider would be blamed for a download that fails here, and refills those
 * that are damaged, offloaded or gone. Gives the reason if one can be had from nobody.
 */
export async function refillAggregate(
  context: OracleContext,
  aggregateId: number,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { db, store } = context;
  const members = await db
    .selectFrom("aggregatePieces")
    .select("pieceId")
    .where("aggregateId", "=", aggregateId)
    .execute();
  await using refiller = new Refiller(context, { signal });
  for (const { pieceId } of members) {
    const piece = await store.getPiece(pieceId);
    if (!piece || (await store.scrub(piece, signal))) continue;
    const failure = await refiller.refillPiece(piece);
    if (failure === undefined) continue;
    // Providers may have its blocks as other pieces, of another shard size.
    const { layouts } = await surveyContent(db, piece.contentRoot);
    const others = layouts.filter((layout) => layout.every(({ id }) => id !== pieceId));
    await refiller.refillAnyOf(others);
    if (!(await store.scrub(piece, signal))) return failure;
  }
  return undefined;
}

/** Brings back every piece of some content that is not here. Gives the reason if it cannot. */
export async function refillContent(
  context: OracleContext,
  root: CID,
  options: RefillOptions,
): Promise<string | undefined> {
  await using refiller = new Refiller(context, options);
  const failure = await refiller.refillAnyOf((await surveyContent(context.db, root)).layouts);
  await reclaimPieces(context.db, root);
  return failure;
}

export class Refiller implements AsyncDisposable {
  readonly #context: OracleContext;
  readonly #options: RefillOptions;
  #retriever: Promise<Retriever> | undefined;

  constructor(context: OracleContext, options: RefillOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** One whole layout has the blocks of all. Whatever can be had of one that fails is kept too. */
  async refillAnyOf(layouts: StoredPiece[][]): Promise<string | undefined> {
    let firstFailure: string | undefined;
    for (const layout of layouts) {
      const failures: (string | undefined)[] = [];
      for (const piece of layout) failures.push(await this.refillPiece(piece));
      const failure = failures.find(Boolean);
      if (failure === undefined) return undefined;
      firstFailure ??= failure;
    }
    return firstFailure;
  }

  /** Refills the content's damaged pieces, and leaves those that are offloaded. Gives the first that stays damaged. */
  async mend(root: CID): Promise<{ pieceId: number; reason: string } | undefined> {
    const { db, store } = this.#context;
    const failures: { pieceId: number; reason: string }[] = [];
    for (const piece of (await surveyContent(db, root)).pieces) {
      const reason = (await store.isDamaged([piece.id])) ? await this.refillPiece(piece) : undefined;
      // Its blocks may be in the cache, or with providers as parts of other pieces.
      if (reason !== undefined && !(await this.#gather(piece))) failures.push({ pieceId: piece.id, reason });
    }
    // A later piece may have brought an earlier one's blocks.
    for (const failure of failures) if (await store.isDamaged([failure.pieceId])) return failure;
    return undefined;
  }

  async refillPiece(piece: StoredPiece): Promise<string | undefined> {
    const { store } = this.#context;
    const running = underWay.get(store) ?? new Map<number, Promise<unknown>>();
    underWay.set(store, running);
    for (let other = running.get(piece.id); other; other = running.get(piece.id)) {
      await unlessAborted(() => other, this.#options.signal);
    }
    const refilling = this.#refill(piece).finally(() => running.delete(piece.id));
    running.set(
      piece.id,
      refilling.catch(() => undefined),
    );
    return refilling;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await (await this.#retriever?.catch(() => undefined))?.[Symbol.asyncDispose]();
  }

  async #refill(piece: StoredPiece): Promise<string | undefined> {
    const { db, store, lotus, settings, log } = this.#context;
    // Its blocks may be here for other content.
    await reclaimPieces(db, piece.contentRoot);
    const isOffloaded = await store.isOffloaded([piece.id]);
    if (!isOffloaded && !(await store.isDamaged([piece.id]))) return undefined;

    await this.#context.disk.check(isOffloaded ? piece.payloadSize : 0);
    const content = piece.contentRoot.toString();
    const holdings = await holdingsOf(db, piece.id);
    const allowed = await bestFirst(this.#context, holdings);
    const isShutOut = allowed.length === 0 && holdings.length > 0;
    let firstProblem = isShutOut ? " Its providers are excluded by retrieval_allow or retrieval_deny." : "";
    for (const holding of allowed) {
      const retriever = await (this.#retriever ??= startRetriever(lotus, providerPolicy(settings)));
      await using writer = store.createWriter();
      const cidKeys: string[] = [];
      const problem = await downloadPiece(this.#context, retriever, piece, holding, {
        ...this.#options,
        async onBlock(block) {
          cidKeys.push(keyOf(block.cid.bytes));
          await writer.put(block);
        },
      });
      if (problem === undefined) {
        await writer.restore(piece, cidKeys);
        log.info({ content, provider: holding.provider }, "Refilled a piece from a provider");
        return undefined;
      }
      firstProblem ||= ` ${problem}`;
    }
    if (isOffloaded && (await this.#gather(piece))) return undefined;
    const state = isOffloaded ? "offloaded" : "damaged";
    return `The node's copy of ${content} is ${state} and no provider sends it; upload it again.${firstProblem}`;
  }

  /** Nobody sends it whole, but the cache and the providers may have every block between them. */
  async #gather(piece: StoredPiece): Promise<boolean> {
    await using writer = this.#context.store.createWriter();
    const cidKeys: string[] = [];
    try {
      for await (const blocks of retrieveBlocksOf(this.#context, piece, this.#options.signal)) {
        for (const block of blocks) {
          cidKeys.push(keyOf(block.cid.bytes));
          await writer.put(block);
        }
      }
    } catch (error) {
      if (error instanceof HoldfastError && UNOBTAINABLE.includes(error.code)) return false;
      throw error;
    }
    await writer.restore(piece, cidKeys);
    return true;
  }
}
