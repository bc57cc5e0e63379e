// Retrieves blocks from the providers that, by the node's own records, hold them.
import type { Block } from "../../formats/dag/block.ts";
import { hashKey } from "../../store/content/keys.ts";
import type { Reputation } from "../reputation/reputation.ts";
import { AttemptFailure, type FailureStage } from "./attempt.ts";
import { type Entrant, race } from "./race.ts";
import { type Holding, holdingsOf, MOST_PLACES, type Place, placesOf } from "./records.ts";
import { paceOf, pass, problemOf, type SearchContext } from "./search.ts";
import type { Source } from "./shard.ts";
import { readPlaces, readRawBlock } from "./transfer.ts";
import type { Success, Transfer, Transfers } from "./transfers.ts";
import { allOver, isOpen, type Want } from "./wants.ts";

interface Lead {
  want: Want;
  /** In pieces that are yet to be tried. */
  others: Place[];
  /** The providers of those that were. */
  asked: Set<number>;
  /** Counts the queries for its places. */
  round: number;
  mayHaveMore: boolean;
}

interface Sought extends Lead {
  place: Place;
}

const MOST_ROUNDS = 8;
const SILENCES: FailureStage[] = ["locate", "connect", "transfer"];
/** One request covers up to this much, or one larger block. */
const RUN_BYTES = 4 * 1024 * 1024;
/** Reading over a gap this small costs less than another request. */
const MAX_GAP = 16 * 1024;
/** Hundreds of small blocks come at once, and each renewal touches them all. */
const RENEW_EVERY_MS = 100;

/** Calls `otherwise` with each want that no replica could meet, as soon as that is known. */
export async function searchReplicas(
  context: SearchContext,
  wants: Want[],
  otherwise: (want: Want) => Promise<void>,
): Promise<void> {
  const lookedUp = context.metrics.lookup("replicas");
  const places = await placesOf(
    context.db,
    wants.map(({ key }) => key),
  ).catch((error: unknown) => {
    lookedUp("error", wants.length);
    throw error;
  });
  lookedUp("found", places.size);
  lookedUp("none", wants.length - places.size);

  const ranked = new Map<number, Promise<Holding[]>>();
  async function search(open: Lead[]): Promise<void> {
    const sought = open.flatMap(({ others: [place, ...others], ...lead }) => (place ? { ...lead, place, others } : []));
    const spent = open.filter(({ others }) => others.length === 0);
    const elsewhere = spent.filter(({ mayHaveMore }) => !mayHaveMore).map(({ want }) => otherwise(want));
    const alike = Map.groupBy(
      spent.filter(({ mayHaveMore }) => mayHaveMore),
      ({ asked }) => [...asked].join(),
    );
    const runs = runsOf(sought).map(async ({ pieceId, run }) => {
      const holdings =
        ranked.get(pieceId) ?? holdingsOf(context.db, pieceId).then((all) => rankHoldings(context.reputation, all));
      ranked.set(pieceId, holdings);
      await fetchRun(context, run, await holdings);
      for (const { provider } of await holdings) for (const { asked } of run) asked.add(provider);
      await search(run.filter(({ want }) => isOpen(want)));
    });
    await Promise.all([...elsewhere, ...alike.values().map(searchFurther), ...runs]);
  }

  /** The first few pieces of a block may all be with the same providers. */
  async function searchFurther(leads: Lead[]): Promise<void> {
    const keys = leads.map(({ want }) => want.key);
    const further = await placesOf(context.db, keys, [...(leads[0]?.asked ?? [])]);
    await search(leads.map(({ want, asked, round }) => leadOf(want, further, asked, round + 1)));
  }
  await search(wants.map((want) => leadOf(want, places)));
}

function leadOf(want: Want, places: Map<string, Place[]>, asked = new Set<number>(), round = 1): Lead {
  const others = places.get(want.key) ?? [];
  return { want, others, asked, round, mayHaveMore: others.length === MOST_PLACES && round < MOST_ROUNDS };
}

/** By a range of the deal's piece or, if the provider refuses that, block by block. */
export async function readFromHolder(
  transfers: Transfers,
  source: Source,
  places: () => Place[],
  options: Pick<Transfer, "onBlock" | "onBytes" | "onAdvance" | "signal">,
): Promise<Success> {
  const transfer = { ...options, remote: source.provider };
  try {
    return await transfers.run({ ...transfer, transport: "piece", read: (line) => readPlaces(line, source, places()) });
  } catch (error) {
    if (!(error instanceof AttemptFailure) || error.stage !== "response") throw error;
    const [first, ...rest] = places();
    if (!first) throw error;
    const failed = new AbortController();
    const signal = AbortSignal.any([options.signal, failed.signal]);
    const readBlock = ({ cid }: Place): Promise<Success> =>
      transfers.run({ ...transfer, signal, transport: "ipfs", read: (line) => readRawBlock(line, cid) });
    // One first, since many a provider has not indexed the piece.
    const success = await readBlock(first);
    await Promise.all(rest.map(readBlock)).finally(() => failed.abort());
    return success;
  }
}

/** Active sectors first, and then by reputation. */
export async function rankHoldings<Each extends Holding>(reputation: Reputation, holdings: Each[]): Promise<Each[]> {
  const order = await reputation.rank([...new Set(holdings.map(({ provider }) => provider))]);
  const rankOf = ({ provider, isActive }: Holding): number => order.indexOf(provider) + (isActive ? 0 : order.length);
  return holdings.toSorted((a, b) => rankOf(a) - rankOf(b));
}

async function fetchRun(context: SearchContext, run: Sought[], holdings: Holding[]): Promise<void> {
  const { transfers, directory, reputation } = context;
  const wants = new Map(run.map(({ want }) => [want.key, want]));
  const done = allOver([...wants.values()]);
  const places = (): Place[] => run.filter(({ want }) => isOpen(want)).map(({ place }) => place);

  let renewedAt = performance.now();
  function renewAll(): void {
    if (performance.now() - renewedAt < RENEW_EVERY_MS) return;
    renewedAt = performance.now();
    for (const want of wants.values()) want.renew();
  }

  function entrantFor(holding: Holding): Entrant {
    const { provider, isActive } = holding;
    const calledOff = new AbortController();
    let hasSentLast = false;
    // The one that sends the last block is left to finish, so that its success counts.
    done.addEventListener("abort", () => queueMicrotask(() => hasSentLast || calledOff.abort(done.reason)));
    function onBlock(block: Block): void {
      const want = wants.get(hashKey(block.cid));
      if (!want || !isOpen(want)) return;
      pass(context, want, block);
      hasSentLast = done.aborted;
      renewAll();
    }
    return {
      onLag: () => transfers.noteLapse(provider),
      async run(onBytes) {
        try {
          if (run.every(({ want }) => want.silent.has(provider))) return;
          if (!(await directory.allows(provider))) return;
          const success = await readFromHolder(transfers, holding, places, {
            onBlock,
            onBytes,
            onAdvance: renewAll,
            signal: calledOff.signal,
          });
          if (isActive && success.bytes > 0) reputation.record(provider, success);
        } catch (error) {
          if (calledOff.signal.aborted) return;
          const problem = problemOf(context, provider, error);
          for (const want of wants.values()) want.problems.add(problem);
          if (!(error instanceof AttemptFailure)) return;
          transfers.noteLapse(provider);
          if (SILENCES.includes(error.stage)) for (const want of wants.values()) want.silent.add(provider);
          if (isActive) reputation.record(provider, { ok: false, stage: error.stage, reason: error.message });
        }
      },
    };
  }
  const inOrder = transfers.restedFirst(holdings, ({ provider }) => provider);
  await race(inOrder.values().map(entrantFor), paceOf(context), done);
}

/** Neighbours in a piece share a request. */
function runsOf(sought: Sought[]): { pieceId: number; run: Sought[] }[] {
  const runs: { pieceId: number; start: number; end: number; run: Sought[] }[] = [];
  for (const each of sought.toSorted((a, b) => a.place.pieceId - b.place.pieceId || a.place.start - b.place.start)) {
    const { pieceId, start, length } = each.place;
    const [last, end] = [runs.at(-1), start + length];
    if (last?.pieceId === pieceId && start - last.end <= MAX_GAP && end - last.start <= RUN_BYTES) {
      last.run.push(each);
      last.end = end;
    } else runs.push({ pieceId, start, end, run: [each] });
  }
  return runs;
}
